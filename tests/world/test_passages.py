"""A passage of 2.3 min_distance is open in the lattice, however it lies on the cells."""

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import GridMap, Scenario
from conn_envs.routing.passages import passages_of
from conn_envs.world.obstacles import clearance_field, map_key

from support import NAVIGATION

NARROWEST = 2.3 * 0.3


def door(rng, cell_size, width, thickness, slant, num_robots=1):
    """A wall across a hall, less each cell that reaches into a band of `width`. All is turned by `slant`."""
    half, middle = 0.5 * thickness + 3.0, rng.uniform(-0.3, 0.3, 2)
    rows, columns = (np.indices((round(2.0 * half / cell_size),) * 2) + 0.5) * cell_size - half
    axes = np.array([[np.cos(slant), np.sin(slant)], [-np.sin(slant), np.cos(slant)]])
    along, across = np.moveaxis((np.dstack([columns, rows]) - middle) @ axes.T, 2, 0)
    reach = 0.5 * cell_size * abs(axes[0]).sum()
    blocked = (abs(along) < 0.5 * thickness + reach) & (abs(across) >= 0.5 * width + reach)
    group = np.column_stack([np.full(num_robots, 0.5 * thickness + 1.0), 0.5 * np.arange(num_robots) - 0.8])
    starts, goals = (side * group @ axes + middle for side in (-1.0, 1.0))
    return Scenario(starts, goals, map=GridMap(blocked, cell_size, (-half, -half)), time_limit=60)


def is_open(scenario):
    passages = passages_of(map_key(scenario))
    ends = [np.linalg.norm(passages.nodes - end[0], axis=1).argmin() for end in (scenario.starts, scenario.goals)]
    return passages.part[ends[0]] == passages.part[ends[1]]


@pytest.mark.parametrize("cell_size", [0.025, 0.05, 0.1, 0.14, 0.25, 0.35])
@pytest.mark.parametrize("thickness", [0.05, 0.3, 3.0])
def test_doors_are_open_at_any_offset_and_slant(cell_size, thickness):
    rng = np.random.default_rng(0)
    for slant in (0.0, 0.0, 0.0, 0.03, np.pi / 4, np.pi / 2, *rng.uniform(0.0, np.pi, 4)):
        for width in (NARROWEST, 0.8):
            assert is_open(door(rng, cell_size, width, thickness, slant)), (slant, width)


def test_a_door_that_is_too_narrow_is_closed():
    assert not is_open(door(np.random.default_rng(0), 0.025, 0.55, 0.3, 0.0))


@pytest.mark.parametrize(("width", "thickness", "slant"), [(NARROWEST, 0.1, 0.0), (0.8, 1.5, 0.0), (0.7, 1.5, 0.5)])
def test_convoy_takes_a_team_through_a_narrow_door(width, thickness, slant):
    scenario = door(np.random.default_rng(0), 0.05, width, thickness, slant, num_robots=4)
    env = gym.make(NAVIGATION, scenario=scenario, dt=0.1)
    metrics = conn_envs.rollout(env, conn_envs.make_controller("convoy"), seed=0).metrics
    assert (metrics.success_pct, metrics.connected_pct, metrics.collisions) == (100, 100, 0)


@pytest.mark.parametrize("tiles", [250_000, 900])
def test_the_field_never_overstates_a_clearance(tiles, monkeypatch):
    monkeypatch.setattr(clearance_field, "_MOST_TILES", tiles)
    discs = np.array([[3.0, 4.0, 0.5], [21.3, 17.0, 2.0]])
    field = clearance_field.build_field(discs, np.array([[0.0, 30.0], [0.0, 25.0]]), 0.3)
    frame = field.frame[0]
    rows, columns = np.divmod(np.arange(len(field.nodes)), frame["columns"])
    points = np.stack([frame["x"] + frame["pitch"] * columns, frame["y"] + frame["pitch"] * rows], axis=1)
    true = (np.linalg.norm(points[:, None] - discs[:, :2], axis=2) - discs[:, 2]).min(axis=1)
    stated = field.nodes["clearance"]
    assert (stated <= true + 1e-5)[true > 0].all() and stated.max() > 3 * frame["horizon"]
