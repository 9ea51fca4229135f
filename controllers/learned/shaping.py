"""What training adds to the guided reward, since a whole team must get home and one touch spoils a flight."""

from collections.abc import Mapping

import numpy as np

from conn_envs._types import Array
from conn_envs.envs.task.guided.observation import BEARINGS_TO, INTENTS, TO_GO
from conn_envs.world.sensing import NEIGHBOURS

# Each is for one step.
_COLLISION = 10.0
_IN_THE_WAY = 1.0
_CORRECTED = 0.05  # or it would lean on the shield, and collide without one
_TEAM_SPIRIT = 0.2  # share of a robot's reward that is the team's mean


def in_the_way(observations: Array) -> Array:
    """About 1 for a robot at its goal when a close neighbour wants to come straight at it, and else less."""
    bearings = observations[:, BEARINGS_TO : BEARINGS_TO + 2 * NEIGHBOURS].reshape(-1, 2, NEIGHBOURS)
    intents = observations[:, INTENTS : INTENTS + 2 * NEIGHBOURS].reshape(-1, 2, NEIGHBOURS)
    oncoming = np.maximum(-(bearings * intents).sum(axis=1), 0.0).sum(axis=1)
    return oncoming * (1.0 - observations[:, TO_GO]) ** 2


def shaped_rewards(
    rewards: Array, observations: Array, info: Mapping[str, Array], worlds: int, strictness: float
) -> Array:
    """A row for each robot. `strictness` rises from 0 to 1: a team that fears collisions early never sets off."""
    mishaps = _COLLISION * info["collided"] + _CORRECTED * info["shield_changed"]
    own = rewards - strictness * mishaps - _IN_THE_WAY * in_the_way(observations)
    teams = own.reshape(worlds, -1)
    return (teams + _TEAM_SPIRIT * (teams.mean(axis=1, keepdims=True) - teams)).ravel()
