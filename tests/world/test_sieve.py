"""A sieve spares searches of the tree, and must give the same answers."""

import gymnasium as gym
import numpy as np
import pytest

from conn_envs import GridMap
from conn_envs._jit import kernel
from conn_envs.envs import pipeline
from conn_envs.world.obstacles import clearances_along, index_obstacles
from conn_envs.world.obstacles.sieve import ROOM, SIEVE
from conn_envs.world.obstacles.tree import fill_sieve

from support import BUILDING


@kernel
def fill(obstacles, box):
    fill_sieve(obstacles, box)


@pytest.mark.parametrize(("count", "offset"), [(400, 0.0), (400, 5e6), (8 * ROOM, 0.0)])
def test_clearances_are_the_same_inside_its_box_and_out(count, offset):
    rng = np.random.default_rng(0)
    plain = index_obstacles(np.column_stack([rng.uniform(0, 20, (count, 2)) + offset, rng.uniform(0.02, 0.3, count)]))
    sifted = plain._replace(sieve=np.zeros(1, SIEVE))
    fill(sifted, (offset + 4, offset + 4, offset + 16, offset + 16))
    assert (sifted.sieve["count"] > 0) == (count < ROOM)
    starts = rng.uniform(2, 18, (500, 2)) + offset
    ends = starts + rng.normal(0, 1, (500, 2)) * (rng.random((500, 1)) < 0.9)
    assert (clearances_along(starts, ends, sifted, 0.5) == clearances_along(starts, ends, plain, 0.5)).all()


def test_flights_are_the_same_without_it_also_when_the_map_changes(monkeypatch):
    def flight():
        env, seen = gym.make(BUILDING, shield="local"), []
        for seed in range(3):
            floor = GridMap(np.random.default_rng(seed).random((8, 8)) < 0.1)
            env.reset(seed=0, options={"map": floor})
            seen += [env.step(np.tile([0.6, 0.1], (10, 1)))[0] for _ in range(20)]
        return seen

    sifted = flight()
    monkeypatch.setattr(pipeline, "move_sieves", lambda block: None)
    np.testing.assert_allclose(sifted, flight(), atol=1e-5)
