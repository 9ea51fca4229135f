"""`conn_envs/Relay-v0`: relays keep three robots linked to a base."""

from typing import Any

from pettingzoo import AECEnv

from conn_envs.envs.api.gym_env import TeamEnv
from conn_envs.envs.api.pettingzoo_env import TeamParallelEnv, turn_based
from conn_envs.envs.api.vector_env import TeamVectorEnv
from conn_envs.envs.options import LearningOptions
from conn_envs.envs.plant import DoubleIntegrator

__all__ = ["env", "parallel_env"]


class RelayOptions(LearningOptions):
    default_layout = "relay"


class RelayPlant(DoubleIntegrator):
    options_type = RelayOptions


class RelayEnv(TeamEnv):
    """`Clutter-v0` in the layout `relay`, in the open or on your `map`. Relays share the earnings of the rest."""

    plant_type = RelayPlant


class RelayVectorEnv(TeamVectorEnv):
    plant_type = RelayPlant


batch_of_singles = RelayVectorEnv.of_singles  # stored specs name this


def parallel_env(**options: Any) -> TeamParallelEnv:
    """The PettingZoo parallel environment. It also takes `max_cycles`, a time limit in steps."""
    return TeamParallelEnv(RelayPlant, "relay_v0", **options)


def env(**options: Any) -> AECEnv[str, Any, Any]:
    """The PettingZoo AEC environment."""
    return turn_based(parallel_env(**options))
