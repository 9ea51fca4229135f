"""`conn_envs/Building-v0`: a team crosses a building whose walls block radio."""

from typing import Any

from pettingzoo import AECEnv

from conn_envs.envs.api.gym_env import TeamEnv
from conn_envs.envs.api.pettingzoo_env import TeamParallelEnv, turn_based
from conn_envs.envs.api.vector_env import TeamVectorEnv
from conn_envs.envs.options import LearningOptions
from conn_envs.envs.plant import DoubleIntegrator
from conn_envs.scenario.radio import Links

__all__ = ["env", "parallel_env"]


class BuildingOptions(LearningOptions):
    default_layout = "building"

    links: Links | None = "sight"


class BuildingPlant(DoubleIntegrator):
    options_type = BuildingOptions


class BuildingEnv(TeamEnv):
    """`Clutter-v0` with sight links, in the layout `building` or on your `map`."""

    plant_type = BuildingPlant


class BuildingVectorEnv(TeamVectorEnv):
    plant_type = BuildingPlant


batch_of_singles = BuildingVectorEnv.of_singles  # stored specs name this


def parallel_env(**options: Any) -> TeamParallelEnv:
    """The PettingZoo parallel environment. It also takes `max_cycles`, a time limit in steps."""
    return TeamParallelEnv(BuildingPlant, "building_v0", **options)


def env(**options: Any) -> AECEnv[str, Any, Any]:
    """The PettingZoo AEC environment."""
    return turn_based(parallel_env(**options))
