import numpy as np
import pytest
from cells import FORMS, MIN_DISTANCE, building, distance_to_cells, distance_to_discs, free_places, scattered, to_world

from conn_envs import GridMap, Scenario, ScenarioError


def noise(size, yaw):
    """Every arrangement of a few neighbouring cells."""
    return GridMap(np.random.default_rng(1).random((14, 17)) < 0.55, size, (5.0, -1.0, yaw))


@pytest.mark.parametrize(("size", "yaw"), FORMS)
@pytest.mark.parametrize("make", [building, noise])
def test_the_discs_hold_all_that_is_blocked(make, size, yaw):
    grid, rng = make(size, yaw), np.random.default_rng(0)
    cells = np.argwhere(np.pad(grid.blocked, 1, constant_values=True))[:, ::-1] - 1
    # Corners and edges are the last to be covered.
    within = rng.choice([1e-9, 1 - 1e-9, *rng.random(3)], (2_500, 2), p=[0.35, 0.35, 0.1, 0.1, 0.1])
    points = to_world(grid, size * (rng.choice(cells, len(within)) + within))
    points = points[((points > grid.bounds[:, 0] - 1e-6) & (points < grid.bounds[:, 1] + 1e-6)).all(axis=1)]
    points = np.vstack([points, scattered(grid, rng, 800)])
    blocked = points[distance_to_cells(grid, points) == 0]
    assert len(blocked) > 1_000 and distance_to_discs(grid.discs(MIN_DISTANCE), blocked).max() <= 1e-9


@pytest.mark.parametrize(("size", "yaw"), FORMS)
@pytest.mark.parametrize("make", [building, noise])
def test_no_disc_sticks_out_by_more_than_the_tolerance(make, size, yaw):
    grid = make(size, yaw)
    discs = grid.discs(MIN_DISTANCE)
    depths = distance_to_cells(grid, discs[:, :2], blocked=False)
    assert depths.min() > 0 and (discs[:, 2] - depths).max() <= 0.11 * MIN_DISTANCE + 1e-9


@pytest.mark.parametrize(("size", "yaw"), FORMS)
def test_starts_and_goals_in_a_thick_block_are_refused(size, yaw):
    grid, rng = building(size, yaw), np.random.default_rng(0)
    free = free_places(grid, rng, 1)
    for inside in to_world(grid, [(4, 5), *rng.uniform((2.2, 3.2), (5.8, 6.8), (10, 2))]):
        with pytest.raises(ScenarioError, match=r"^starts\[0\]: .* inside a blocked cell of the map$"):
            Scenario([inside], free, map=grid)
        with pytest.raises(ScenarioError, match=r"^goals\[0\]: .* inside a blocked cell of the map$"):
            Scenario(free, [inside], map=grid)


@pytest.mark.parametrize(("size", "yaw"), FORMS)
def test_a_start_is_taken_if_and_only_if_it_is_clear_of_the_cells(size, yaw):
    grid = building(size, yaw)
    points = scattered(grid, np.random.default_rng(0), 300)
    for point, distance in zip(points, distance_to_cells(grid, points), strict=True):
        if distance < MIN_DISTANCE:
            with pytest.raises(ScenarioError, match=r"^starts\[0\]: .* the map"):
                Scenario([point], [point], map=grid, time_limit=1)
        elif distance > 1.11 * MIN_DISTANCE:
            assert Scenario([point], [point], map=grid, time_limit=1).num_robots == 1
