"""`conn_envs/Crazyflie-v0`: the task on quadrotors in PyBullet."""

from typing import Any

from pettingzoo import AECEnv

from conn_envs.crazyflie.simulation import CrazyflieSimulation
from conn_envs.envs.gym_env import TeamEnv
from conn_envs.envs.pettingzoo_env import TeamParallelEnv, turn_based
from conn_envs.envs.vector_env import TeamVectorEnv

__all__ = ["env", "parallel_env"]


class CrazyflieEnv(TeamEnv):
    """The task of `NavigationEnv`, flown by rigid Crazyflie 2.x drones at a height of 1 m.

    Actions, observations, rewards, info and endings are the same. An inner loop turns the planar acceleration
    into rotor speeds. Obstacles and walls are solid, and any contact is a collision too. The default layout is
    `lab`, and `conn_envs.crazyflie.simulation.CrazyflieOptions` adds `backend` and `view` to the arguments.
    """

    simulation_type = CrazyflieSimulation


class CrazyflieVectorEnv(TeamVectorEnv):
    simulation_type = CrazyflieSimulation


def parallel_env(**options: Any) -> TeamParallelEnv:
    """The PettingZoo parallel environment. It also takes `max_cycles`, a time limit in steps."""
    return TeamParallelEnv(CrazyflieSimulation, "crazyflie_v0", **options)


def env(**options: Any) -> AECEnv[str, Any, Any]:
    """The PettingZoo AEC environment."""
    return turn_based(parallel_env(**options))
