"""A layout and a reward of your own, which sweeps and the command line load by name.

conn-envs run --layout examples/my_task.py:doorway -o reward_fn=examples/my_task.py:sparse
"""

import numpy as np
from numpy.typing import NDArray

from conn_envs import Scenario
from conn_envs.envs.worlds import Worlds


def doorway(rng: np.random.Generator) -> Scenario:
    """Four robots must pass a door in a wall."""
    starts = np.column_stack([np.full(4, -40.0), [-15.0, -5.0, 5.0, 15.0]])
    door = rng.uniform(-15.0, 15.0)
    walls = [{"points": [[0.0, door + side * 9.0], [0.0, side * 50.0]], "thickness": 2.0} for side in (-1, 1)]
    return Scenario(starts, -starts, bounds=[[-60, 60], [-50, 50]], walls=walls, time_limit=30)


def sparse(worlds: Worlds) -> NDArray[np.float64]:
    """1 for each robot when the team arrives, and −1 for a collision."""
    arrived = worlds.at_goal.all(axis=1) & worlds.connected
    return 1.0 * arrived[:, None] - worlds.collided
