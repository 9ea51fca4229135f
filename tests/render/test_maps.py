import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

import conn_envs
from conn_envs import GridMap, Scenario
from conn_envs.render import style
from conn_envs.render.framing import action_box, action_boxes
from conn_envs.render.network import Network
from conn_envs.render.replay import moment_of
from conn_envs.render.top_view import TopView
from conn_envs.render.walls import wall_mask, wall_rectangles

from support import NAVIGATION, run


def partitioned(**changes):
    """Robots 0 and 1 face each other through a wall, and the relay sees both round its end."""
    blocked = np.zeros((40, 60), bool)
    blocked[15:, 29:31] = True
    fields = {"starts": [[2, 2.5], [4, 2.5], [3, 0.5]], "goals": [[1, 3.4], [5, 3.4], None], "base": [1, 0.8]}
    return Scenario(**fields | {"map": GridMap(blocked, 0.1), "time_limit": 0.1} | changes)


def still(scenario):
    idle = conn_envs.PolicyController(lambda _: np.zeros((scenario.num_robots, 2)))
    return conn_envs.rollout(gym.make(NAVIGATION, scenario=scenario), idle, 0)


def colours(episode, points, step=0, reach=0, **framing):
    """The darkest pixel within `reach` pixels of each point."""
    view = TopView(episode.scenario, **framing)
    frame = view.draw(moment_of(episode, step))
    spots = view.place(np.array(points, float)).astype(int)
    patches = [frame[y - reach : y + reach + 1, x - reach : x + reach + 1].reshape(-1, 3) for x, y in spots]
    return [tuple(patch[patch.sum(axis=1).argmin()].tolist()) for patch in patches]


def near(colour, expected):
    return np.abs(np.subtract(colour, expected)).max() <= 3


def blocked_at(grid, points):
    """From the map's definition, with its own rotation."""
    (x, y, yaw), (rows, columns) = grid.origin, grid.blocked.shape
    cells = (points[..., 0] - x + 1j * (points[..., 1] - y)) * np.exp(-1j * yaw) / grid.cell_size
    row, column = np.floor(cells.imag).astype(int), np.floor(cells.real).astype(int)
    outside = (row < 0) | (row >= rows) | (column < 0) | (column >= columns)
    return outside | grid.blocked[row.clip(0, rows - 1), column.clip(0, columns - 1)]


@pytest.mark.parametrize("origin", [(0, 0, 0), (-3, 7, 0.6), (5e5, 5e6, -2.5)])
def test_pixels_and_rectangles_are_the_cells(origin):
    rng = np.random.default_rng(0)
    grid = GridMap(rng.random((12, 17)) < 0.4, 0.5, origin)
    for box in (grid.bounds, grid.bounds + np.array([[1.31, -2.1], [0.73, -1.2]])):
        xs, ys = (low + (np.arange(n) + 0.5) / n * (high - low) for (low, high), n in zip(box, (306, 204), strict=True))
        points = np.stack(np.meshgrid(xs, ys[::-1]), axis=2)
        assert (wall_mask(grid, box, (306, 204)) != blocked_at(grid, points)).mean() < 0.002
        points, corners = rng.uniform(*box.T, (500, 2)), wall_rectangles(grid, box, 0.01)
        edges, offsets = np.roll(corners, -1, axis=1) - corners, points[:, None, None] - corners
        inside = (edges[..., 0] * offsets[..., 1] > edges[..., 1] * offsets[..., 0]).all(axis=2)
        assert (inside.sum(axis=1) == blocked_at(grid, points)).all()


def test_a_wall_far_thinner_than_a_pixel_is_drawn_whole():
    blocked = np.zeros((3_000, 3_000), bool)
    blocked[:, 1_234] = blocked[2_001] = True
    grid = GridMap(blocked, 0.05)
    mask = wall_mask(grid, grid.bounds, (200, 200))
    assert mask[:, 81:84].any(axis=1).all() and mask[65:68].any(axis=0).all() and mask.mean() < 0.03
    assert len(wall_rectangles(grid, grid.bounds, 0.75)) < 12


def test_a_view_with_no_wall_in_it():
    grid, box = GridMap(np.zeros((50, 50), bool)), np.array([[20.0, 30.0], [20.0, 30.0]])
    assert not wall_mask(grid, box, (40, 40)).any() and wall_rectangles(grid, box, 0.1).shape == (0, 4, 2)


def test_walls_have_square_corners_and_other_obstacles_lie_on_top():
    episode = still(partitioned(obstacles=[[3, 3.6, 0.25]]))
    corner, beside, disc, margin = colours(episode, [(2.915, 1.515), (2.885, 2.0), (3, 3.6), (3.4, 3.6)])
    assert near(corner, style.WALL) and near(beside, style.PAPER)
    assert near(disc, style.OBSTACLE) and near(margin, style.MARGIN)


@pytest.mark.parametrize("links", ["range", "sight"])
def test_only_the_links_that_exist_are_drawn(links):
    scenario = partitioned(links=links)
    network, pairs = Network(scenario), conn_envs.connectivity(scenario, scenario.starts).links.tolist()
    assert network.links(scenario.starts).tolist() == pairs and ([0, 1] in pairs) == (links == "range")
    assert [sorted(link) in pairs for link in network.tree(scenario.starts).tolist()] == [True] * 3
    through_wall, to_base = colours(still(scenario), [(2.6, 2.5), (1.5, 1.65)], reach=2)
    assert near(through_wall, style.PAPER) == (links == "sight") and not near(to_base, style.PAPER)


def test_the_base_and_relays_have_symbols_and_a_relay_has_no_goal():
    episode = still(partitioned())
    base, relay, robot, goal = colours(episode, [(1, 0.8), (3, 0.5), (2, 2.5), (1, 3.4)])
    assert near(base, style.INK) and near(relay, style.PAPER) and near(robot, style.robot_colour(0))
    assert near(goal, style.paler(style.robot_colour(0), 0.2))
    moved = dataclasses.replace(episode, positions=episode.positions + np.array([(0, 0), (0, 0), (2, 0)]))
    start, rim = colours(moved, [(3, 0.45), (5.15, 0.5)])
    assert near(start, style.PAPER) and near(rim, style.robot_colour(2))


@pytest.mark.parametrize("layout", ["rooms", "warehouse"])
def test_live_frames_keep_their_size_from_one_building_to_the_next(layout):
    env, shapes = gym.make(NAVIGATION, layout=layout, num_robots=2, render_mode="rgb_array"), set()
    for seed in range(4):
        env.reset(seed=seed)
        shapes.add(env.render().shape)
    assert shapes == {(852, 720, 3)}


def test_a_live_view_leaves_out_the_unknown_round_a_building():
    blocked = np.pad(np.zeros((30, 30), bool), 100, constant_values=True)
    shown = TopView(Scenario([[11, 11]], [[12, 12]], map=GridMap(blocked, 0.1))).shown
    np.testing.assert_allclose(shown, [[10, 13], [10, 13]], atol=0.1)


def test_a_video_frames_the_paths_goals_and_base_with_a_fixed_camera(tmp_path):
    scenario = Scenario([[0, 0]], [[60, 0]], [[30, 12, 6], [-150, 150, 20]], base=[-10, -25], time_limit=1)
    episode = run("pd", scenario=scenario)
    (left, right), (bottom, top) = TopView(scenario, box=action_box([episode])).shown
    assert -30 < left < -10 and 60 < right < 80 and -45 < bottom < -25 and 0 < top < 20
    conn_envs.save_video(episode, tmp_path / "a.gif", speed=10)
    with Image.open(tmp_path / "a.gif") as gif:
        discs = []
        for index in (0, gif.n_frames - 1):
            gif.seek(index)
            discs.append((abs(np.array(gif.convert("RGB"))[40:120].astype(int) - style.OBSTACLE) <= 4).all(axis=2))
    assert discs[0].sum() > 2_000 and (discs[0] == discs[1]).all()  # on the whole workspace it would be 340


def test_episodes_share_a_frame_unless_one_would_be_a_speck():
    short, far, elsewhere = (
        still(Scenario([[0, 0]], [goal], discs, time_limit=0.1))
        for goal, discs in (([20, 0], []), ([150, 90], []), ([20, 0], [[99, 99, 5]]))
    )
    room = still(Scenario([[0, 0]], [[20, 0]], bounds=[[-25, 25], [-9, 9]], time_limit=0.1))
    first, second, third, fourth = action_boxes([short, far, elsewhere, room])
    assert (first == second).all() and (first == third).all() and first[0, 1] > 150 > 40 > fourth[0, 1]


def test_a_huge_disc_keeps_its_edge_in_a_close_view():
    episode = still(Scenario([[0, 0]], [[9, 0]], [[0, -1e5 - 5, 1e5]], time_limit=0.1))
    inside, outside = colours(episode, [(3, -5.3), (3, -2.7)], box=action_box([episode]))
    assert near(inside, style.OBSTACLE) and near(outside, style.PAPER)


def test_robots_stay_visible_on_a_large_map():
    scenario = Scenario([[20, 20]], [[380, 380]], map=GridMap(np.zeros((40, 40), bool), 10), min_distance=1)
    frame = TopView(scenario).draw(moment_of(still(scenario.replace(time_limit=0.1)), 0))
    assert (abs(frame[400:728].astype(int) - style.robot_colour(0)) <= 3).all(axis=2).sum() > 30
