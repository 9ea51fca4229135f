"""What the adapters share: a batch whose ended worlds they reset themselves, once they have read the last step."""

from typing import Any, cast

import gymnasium

from conn_envs._options import as_array, unknown_name
from conn_envs._registration import ENVIRONMENTS
from conn_envs._types import Array
from conn_envs.envs.api.vector_env import TeamVectorEnv
from conn_envs.envs.options import whole_number
from conn_envs.envs.simulation import Simulation


def make_worlds(num_worlds: int, env: str, options: dict[str, Any]) -> TeamVectorEnv:
    if not isinstance(env, str) or env not in ENVIRONMENTS:
        raise ValueError(unknown_name("environment", env, ENVIRONMENTS))
    if "autoreset_mode" in options:
        raise ValueError("autoreset_mode: the adapter resets worlds as its trainer expects")
    return cast(
        TeamVectorEnv,
        gymnasium.make_vec(env, whole_number("num_worlds", num_worlds, 10_000_000), "vector_entry_point", **options),
    )


def by_world(actions: Any, simulation: Simulation) -> Array:
    """A row of `actions` for each robot of each world, as the batch takes them."""
    own = simulation.action_space().shape or ()
    given = as_array(actions)
    if given.shape != (wanted := (simulation.worlds * simulation.num_robots, *own)):
        raise ValueError(f"actions must have shape {wanted}, one row a robot, got {given.shape}")
    return given.reshape(simulation.worlds, simulation.num_robots, *own)
