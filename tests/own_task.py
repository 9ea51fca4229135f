"""A user's layouts, rewards, observations and constraint, which tests pass as they are and by name."""

import numpy as np

import controllers
from conn_envs import Scenario

ROOM = {"comm_radius": 2.5, "min_distance": 0.2, "max_speed": 1.0, "max_accel": 1.5, "goal_tolerance": 0.05}


def row(rng, count=3):
    """A row of robots that must pass a post."""
    starts = np.column_stack([np.full(count, -2.0), np.arange(count) - 1.0]) + rng.uniform(-0.2, 0.2, (count, 2))
    return Scenario(starts, starts * [-1, 1], [[0, rng.uniform(-1, 1), 0.2]], [[-4, 4], [-4, 4]], **ROOM)


def pair(rng):
    return row(rng, 2)


def broken(rng):
    raise KeyError("door")


def nearness(worlds):
    return -np.linalg.norm(worlds.goals - worlds.positions, axis=2)


def offsets(worlds):
    return np.concatenate([worlds.goals - worlds.positions, worlds.adjacency.sum(axis=2, keepdims=True)], axis=2)


fence = controllers.Barrier(lambda p: -1.0 - p[:, 0])
