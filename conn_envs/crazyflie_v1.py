"""`conn_envs/Crazyflie-v1`: the task on quadrotors whose motors lag."""

from typing import Any

from pettingzoo import AECEnv

from conn_envs.crazyflie.stock_simulation import StockSimulation
from conn_envs.envs.gym_env import TeamEnv
from conn_envs.envs.pettingzoo_env import TeamParallelEnv, turn_based
from conn_envs.envs.vector_env import TeamVectorEnv

__all__ = ["env", "parallel_env"]


class CrazyflieEnv(TeamEnv):
    """The task of `Crazyflie-v0`, flown by stock Crazyflie 2.1+ drones, with their motors' lag and thrust limits.

    `conn_envs.crazyflie.stock_simulation.StockOptions` adds `mass` and `motor_lag` to the arguments.
    """

    simulation_type = StockSimulation


class CrazyflieVectorEnv(TeamVectorEnv):
    simulation_type = StockSimulation


def parallel_env(**options: Any) -> TeamParallelEnv:
    """The PettingZoo parallel environment. It also takes `max_cycles`, a time limit in steps."""
    return TeamParallelEnv(StockSimulation, "crazyflie_v1", **options)


def env(**options: Any) -> AECEnv[str, Any, Any]:
    """The PettingZoo AEC environment."""
    return turn_based(parallel_env(**options))
