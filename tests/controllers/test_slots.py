import numpy as np
import pytest
from cell_judge import Cells, judge_on_cells
from cells import MIN_DISTANCE, to_world

from conn_envs import GridMap, Scenario
from conn_envs.routing.guide import Guide

from support import run


def slot(seed, width):
    """Two rooms, and a slot between them that is at least `width` wide, or at most that if it is too narrow."""
    rng = np.random.default_rng(seed)
    size, angle = rng.choice([0.02, 0.05, 0.1, 0.15, 0.17, 0.3]), rng.uniform(0, np.pi)
    middle, width = 4 + rng.uniform(-0.3, 0.3, 2), width * MIN_DISTANCE
    if seed % 3 == 0:  # along the cells, which fit it exactly
        cells = rng.choice([1, 2, 3, 5, 9, 14])
        size, angle = width / cells, 0.0
        middle = size * (np.round(middle / size) + cells / 2)
    x, y = np.meshgrid(*[np.arange(size / 2, 8, size)] * 2)
    along = (x - middle[0] + 1j * (y - middle[1])) * np.exp(-1j * angle)
    corner = size * (abs(np.cos(angle)) + abs(np.sin(angle))) / 2  # how far a cell reaches across the slot
    grown = corner if width > 2 * MIN_DISTANCE else -corner
    blocked = (abs(along.real) < rng.uniform(0.4, 1.2)) & (abs(along.imag) >= width / 2 + grown - 1e-9)
    grid = GridMap(blocked, size, (*rng.uniform(-9, 9, 2), rng.uniform(-3, 3) * (seed % 2)))
    ends = (np.array([-2.4, 2.4]) + 1j * rng.uniform(-1.2, 1.2, 2)) * np.exp(1j * angle)
    start, goal = to_world(grid, middle + np.column_stack([ends.real, ends.imag]))
    return Scenario([start], [goal], map=grid)


@pytest.mark.parametrize("seed", range(24))
def test_convoy_takes_a_robot_through_a_slot_with_little_to_spare(seed):
    scenario = slot(seed, 2.3)
    assert not Guide(scenario, 0.1).blocked
    episode, grid = run("convoy", scenario=scenario), scenario.map
    assert episode.metrics.team_success
    assert judge_on_cells(episode, Cells(grid.blocked, grid.cell_size, grid.origin)).passed


@pytest.mark.parametrize("seed", range(12))
def test_a_slot_that_is_too_narrow_has_no_route(seed):
    with pytest.warns(UserWarning, match="no route"):
        assert Guide(slot(seed, 1.9), 0.1).blocked
