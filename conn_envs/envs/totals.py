"""What an episode has come to so far, for trainers' loggers."""

import numpy as np

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.envs.batch import PAUSED, Batch, is_active

TOTAL_KEYS = ("is_success", "success_pct", "connected_pct", "collisions", "episode_return", "episode_length")
_TOTALS = np.dtype([(name, "f8") for name in TOTAL_KEYS])


@direct
@kernel
def _add_step(batch: Batch, robots: Array, teams: Array, connected_steps: Array, starts_only: bool) -> None:
    n = robots.shape[1]
    for world in range(len(teams)):
        state = batch.worlds[world]
        steps = state["steps"]
        if state["status"] == PAUSED or (starts_only and steps):
            continue
        goes_on = steps > 0
        outcome = batch.outcomes[world]
        connected_steps[world] = goes_on * (connected_steps[world] + outcome["connected"])
        collisions = successes = 0.0
        for i in range(n):
            own = robots[world, i]
            signals = batch.signals[world, i]
            own["collisions"] = max(goes_on * own["collisions"], signals["collided"])
            own["success_pct"] = 100.0 * signals["at_goal"] * (1.0 - own["collisions"])
            own["episode_return"] = own["episode_return"] + signals["reward"] if goes_on else 0.0
            collisions += own["collisions"]
            successes += own["success_pct"] * is_active(signals)
        team = teams[world]
        active = n - state["landed"]
        team["is_success"] = outcome["terminated"] * (successes == 100.0 * active) * (collisions == 0.0)
        team["success_pct"] = successes / active
        team["connected_pct"] = 100.0 * (connected_steps[world] / steps if goes_on else outcome["connected"])
        team["collisions"] = collisions
        team["episode_return"] = team["episode_return"] + outcome["reward"] if goes_on else 0.0
        team["episode_length"] = steps
        for i in range(n):
            own = robots[world, i]
            own["is_success"] = team["is_success"]
            own["connected_pct"] = team["connected_pct"]
            own["episode_length"] = steps
            if not is_active(batch.signals[world, i]):  # so that a logger's mean over all robots is the survivors'
                own["success_pct"] = team["success_pct"]


class Totals:
    """They are added up after a user's `reward_fn`, and so are no stage of the step."""

    def __init__(self, worlds: int, num_robots: int) -> None:
        self.robots = np.zeros((worlds, num_robots), _TOTALS)
        self.teams = np.zeros(worlds, _TOTALS)
        self._connected_steps = np.zeros(worlds)

    def add(self, batch: Batch, *, starts_only: bool) -> None:
        _add_step(batch, self.robots, self.teams, self._connected_steps, starts_only)
