"""`conn_envs/Navigation-v0`: the task on 2D double integrators."""

from typing import Any

from pettingzoo import AECEnv

from conn_envs.envs.api.gym_env import TeamEnv
from conn_envs.envs.api.pettingzoo_env import TeamParallelEnv, turn_based
from conn_envs.envs.api.vector_env import TeamVectorEnv
from conn_envs.envs.plant import DoubleIntegrator

__all__ = ["env", "parallel_env"]


class NavigationEnv(TeamEnv):
    """N double integrators must reach their goals without colliding, and stay in radio contact.

    Action, (N, 2) in [−1, 1]: acceleration over `max_accel`. It is held for `dt` and cut so that the speed
    limit holds. A robot stops at the workspace's edge.

    Observation, (N, 45) float32 in [−1, 1]. With g the offset to the goal and R the `comm_radius`:

        0:2    position, with the workspace mapped to [−1, 1]
        2:4    velocity / max_speed
        4:6    g / (|g| + R)
        6:8    g / (|g| + 8 goal_tolerance)
        8:28   the 4 nearest linked robots: offset / R, relative velocity / (2 max_speed), 1; or five zeros
        28:44  16 rays, anticlockwise from +x: 1 − range / R to an obstacle or edge, or 0 if none is in range
        44     λ₂ / (λ₂ + 0.1); absent with `observe_lambda2=False`

    Reward: the mean over robots of the terms in `RewardWeights`.

    Info, all floats: the team's `lambda2` and `connected`, and the means over robots of `collided`, `at_goal`,
    `cost` (1 for colliding plus 1 for a disconnected team), `shield_changed` and `shield_breached`.

    The episode terminates when all robots are within `goal_tolerance` and the team is connected. It is
    truncated at `time_limit`. The arguments are the fields of `conn_envs.envs.options.TaskOptions`.
    `reset(options=...)` changes them for one episode, and `configure` for all later ones. `layout`, `reward_fn` and
    `observation_fn` take your own functions: see docs/extending.md.
    """

    plant_type = DoubleIntegrator


class NavigationVectorEnv(TeamVectorEnv):
    plant_type = DoubleIntegrator


batch_of_singles = NavigationVectorEnv.of_singles  # stored specs name this


def parallel_env(**options: Any) -> TeamParallelEnv:
    """The PettingZoo parallel environment. It also takes `max_cycles`, a time limit in steps."""
    return TeamParallelEnv(DoubleIntegrator, "navigation_v0", **options)


def env(**options: Any) -> AECEnv[str, Any, Any]:
    """The PettingZoo AEC environment."""
    return turn_based(parallel_env(**options))
