"""`conn_envs/Crazyflie-v1`: the task on quadrotors whose motors lag."""

from typing import Any

from pettingzoo import AECEnv

from conn_envs.crazyflie.stock_plant import StockCrazyflies
from conn_envs.envs.api.gym_env import TeamEnv
from conn_envs.envs.api.pettingzoo_env import TeamParallelEnv, turn_based
from conn_envs.envs.api.vector_env import TeamVectorEnv

__all__ = ["env", "parallel_env"]


class CrazyflieEnv(TeamEnv):
    """The task of `Crazyflie-v0`, flown by stock Crazyflie 2.1+ drones, with their motors' lag and thrust limits.

    `conn_envs.crazyflie.stock_plant.StockOptions` adds `mass` and `motor_lag` to the arguments.
    """

    plant_type = StockCrazyflies


class CrazyflieVectorEnv(TeamVectorEnv):
    plant_type = StockCrazyflies


batch_of_singles = CrazyflieVectorEnv.of_singles  # stored specs name this


def parallel_env(**options: Any) -> TeamParallelEnv:
    """The PettingZoo parallel environment. It also takes `max_cycles`, a time limit in steps."""
    return TeamParallelEnv(StockCrazyflies, "crazyflie_v1", **options)


def env(**options: Any) -> AECEnv[str, Any, Any]:
    """The PettingZoo AEC environment."""
    return turn_based(parallel_env(**options))
