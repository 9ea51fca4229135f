"""`conn_envs/Crazyflie-v0`: the task on quadrotors in PyBullet."""

from typing import Any

from pettingzoo import AECEnv

from conn_envs.crazyflie.ideal_plant import IdealCrazyflies
from conn_envs.envs.api.gym_env import TeamEnv
from conn_envs.envs.api.pettingzoo_env import TeamParallelEnv, turn_based
from conn_envs.envs.api.vector_env import TeamVectorEnv

__all__ = ["env", "parallel_env"]


class CrazyflieEnv(TeamEnv):
    """The task of `NavigationEnv`, flown by rigid Crazyflie 2.x drones at a height of 1 m.

    Actions, observations, rewards, info and endings are the same. An inner loop turns the planar acceleration
    into rotor speeds. Obstacles and walls are solid, and any contact is a collision too. The default layout is
    `lab`, and `conn_envs.crazyflie.ideal_plant.CrazyflieOptions` adds `backend` and `view` to the arguments.
    """

    plant_type = IdealCrazyflies


class CrazyflieVectorEnv(TeamVectorEnv):
    plant_type = IdealCrazyflies


batch_of_singles = CrazyflieVectorEnv.of_singles  # stored specs name this


def parallel_env(**options: Any) -> TeamParallelEnv:
    """The PettingZoo parallel environment. It also takes `max_cycles`, a time limit in steps."""
    return TeamParallelEnv(IdealCrazyflies, "crazyflie_v0", **options)


def env(**options: Any) -> AECEnv[str, Any, Any]:
    """The PettingZoo AEC environment."""
    return turn_based(parallel_env(**options))
