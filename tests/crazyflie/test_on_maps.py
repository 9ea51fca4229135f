import copy
import dataclasses
import warnings

import gymnasium as gym
import numpy as np
import pytest

import conn_envs
from conn_envs import GridMap, Scenario
from conn_envs.crazyflie import solids
from conn_envs.crazyflie.bullet import Connection, load_pybullet
from conn_envs.crazyflie.view import camera
from conn_envs.render import style

from support import CRAZYFLIE, NAVIGATION, needs, run

pytestmark = needs("pybullet")
BACKENDS = ["pybullet", pytest.param("gym-pybullet-drones", marks=needs("gym_pybullet_drones"))]


def partitioned(**changes):
    blocked = np.zeros((80, 120), bool)
    blocked[30:, 58:62] = True
    fields = {"starts": [[4, 5], [8, 5], [6, 1]], "goals": [[2, 7], [10, 7], None], "base": [2, 1.6]}
    return Scenario(**fields | {"map": GridMap(blocked, 0.1)} | changes)


def bodies(env):
    return load_pybullet().getNumBodies(env.unwrapped.simulation.plant.swarms[0].client)


@pytest.fixture(scope="module")
def through_rooms():
    return run("convoy", 500, env_id=CRAZYFLIE, layout="rooms", links="sight", num_robots=4)


def test_convoy_flies_through_rooms_in_sight(through_rooms):
    assert through_rooms.metrics.team_success and through_rooms.metrics.connected_pct == 100


def test_convoy_deploys_relays():
    episode = run("convoy", 500, env_id=CRAZYFLIE, layout="relay")
    assert episode.metrics.team_success and episode.metrics.connected_pct == 100 and episode.scenario.relays.any()


@pytest.mark.parametrize("backend", BACKENDS)
def test_walls_are_solid_though_bullet_holds_only_the_near_ones(backend):
    with gym.make(CRAZYFLIE, scenario=partitioned(), backend=backend) as env:
        env.reset(seed=0)
        env.step(np.zeros((3, 2)))
        plant, counts, touched = env.unwrapped.simulation.plant.swarms[0], [bodies(env)], False
        for _ in range(25):
            env.step([[0.5, 0], [0, 0], [0, 0]])
            counts.append(bodies(env))
            touched |= plant.touching() == [0]
            assert plant.states[0, 0] < 5.8
        assert touched and counts[0] == 4 < max(counts) < 30 < len(env.unwrapped.simulation.scenarios[0].obstacles)


def test_bodies_come_and_go_with_the_drones():
    connection, bullet = Connection(), load_pybullet()
    row = solids.Solids(np.column_stack([np.arange(99.0), np.zeros(99), np.full(99, 0.1)]), connection.id)
    for x in (3.0, 40.0, 3.0):
        row.surround(np.array([[x, 0.2], [70.0, 5.0]]))
        assert bullet.getNumBodies(connection.id) == 1
        assert bullet.getBasePositionAndOrientation(bullet.getBodyUniqueId(0, connection.id), connection.id)[0][0] == x
    connection.close()


def test_a_copy_on_a_map_goes_on_alike():
    with gym.make(CRAZYFLIE, scenario=partitioned(links="sight"), render_mode="rgb_array") as env:
        env.reset(seed=0)
        env.step(np.ones((3, 2)))
        env.render()
        with copy.deepcopy(env) as twin:
            assert all((env.step(np.ones((3, 2)))[0] == twin.step(np.ones((3, 2)))[0]).all() for _ in range(4))


@pytest.mark.parametrize("links", ["range", "sight"])
def test_both_plants_see_the_same_graph(links):
    infos = [gym.make(plant, scenario=partitioned(links=links)).reset()[1] for plant in (NAVIGATION, CRAZYFLIE)]
    expected = conn_envs.connectivity(partitioned(links=links), partitioned().starts).lambda2
    assert infos[0]["lambda2"] == infos[1]["lambda2"] == pytest.approx(expected) and expected > 0


@pytest.mark.parametrize(
    "options", [*({"layout": name} for name in ("rooms", "maze", "warehouse", "relay")), {"map": partitioned().map}]
)
def test_default_rules_are_flyable_and_explicit_ones_are_still_checked(options):
    with gym.make(CRAZYFLIE, num_robots=4, **options) as env:
        env.reset(seed=0)
        assert env.unwrapped.simulation.scenarios[0].max_speed == 1.5
    for limits in ({"max_speed": 5}, {"max_accel": 9}, {"scale": 3}):
        with pytest.raises(ValueError, match="cannot fly"):
            gym.make(CRAZYFLIE, **options, **limits)


def test_relay_shrinks_to_a_room_only_where_no_scale_is_set():
    with gym.make(CRAZYFLIE, num_robots=4) as env:
        for options, radius in (({"layout": "relay"}, 4), ({"layout": "relay", "scale": 0.15}, 6), ({}, 2.5)):
            env.reset(seed=0, options=options)
            assert env.unwrapped.simulation.scenarios[0].comm_radius == pytest.approx(radius)
    with pytest.raises(ValueError, match="max_speed 15"):
        gym.make(CRAZYFLIE, layout="relay", scale=1)


def test_the_3d_view_shows_walls_links_the_base_and_relays():
    frames = {}
    for links in ("range", "sight"):
        with gym.make(CRAZYFLIE, scenario=partitioned(links=links), render_mode="rgb_array", view="camera") as env:
            env.reset(seed=0)
            frames[links], shot = env.render().astype(int), env.unwrapped.simulation._viewer._shot

    def patch(x, y, links="sight", reach=2):
        column, row = shot.pixels(shot.scene.at_altitude(np.array([[x, y]], float)))[0].round().astype(int)
        return frames[links][row - reach : row + reach + 1, column - reach : column + reach + 1].reshape(-1, 3)

    floor = patch(9, 3)[0]
    assert (patch(6, 6.5) < floor - 40).all() and (abs(patch(6, 6.5) - style.WALL) < 25).all()
    assert (patch(7, 5, "sight") == floor).all() and (patch(7, 5, "range") != floor).any()
    assert (patch(3, 3.3) != floor).any() and (patch(2, 1.6, reach=0) == style.INK).all()
    assert (patch(4, 5, reach=8) == style.robot_colour(0)).all(axis=1).sum() > 20


@pytest.mark.parametrize("layout", ["lab", "warehouse"])
def test_the_3d_view_shows_each_drone_with_its_trail_its_shadow_and_its_goal(layout):
    with gym.make(CRAZYFLIE, layout=layout, num_robots=2, render_mode="rgb_array", view="camera") as env:
        env.reset(seed=0)
        first = env.render().astype(int)
        for _ in range(15):
            env.step([[0.4 if layout == "lab" else -0.4, 0]] * 2)  # into the open
        last, shot = env.render().astype(int), env.unwrapped.simulation._viewer._shot
        scenario, now = env.unwrapped.scenario, env.unwrapped.team_state().positions

    def patch(frame, point, reach):
        column, row = shot.pixels(point).round().astype(int)
        return frame[row - reach : row + reach + 1, column - reach : column + reach + 1].reshape(-1, 3)

    for robot in range(2):
        colour, goal = style.robot_colour(robot), shot.scene.on_floor(scenario.goals[robot])
        assert (abs(patch(last, shot.scene.at_altitude(now[robot]), 14) - colour).max(axis=1) < 30).sum() > 20
        assert (patch(last, goal, 0) == style.paler(colour, 0.2)).all()
        below = shot.scene.on_floor(now[robot])
        assert np.median(patch(last, below, 4)) < np.median(patch(first, below, 4)) - 20
        assert np.ptp(patch(last, shot.scene.at_altitude(scenario.starts[robot]), 2), axis=1).max() > 40


def test_the_window_reuses_its_lines_and_drops_those_of_lost_links(monkeypatch):
    shown, lines = {}, []

    def add(start, end, colour, replaceItemUniqueId, physicsClientId):
        line = max(shown, default=0) + 1 if replaceItemUniqueId < 0 else replaceItemUniqueId
        shown[line] = [start, end]
        return line

    monkeypatch.setattr(load_pybullet(), "addUserDebugLine", add)
    monkeypatch.setattr(load_pybullet(), "removeUserDebugItem", lambda line, client: shown.pop(line))
    for count in (2, 4, 1, 0):
        ends = np.random.default_rng(count).random((count, 2, 3))
        camera._show_lines(lines, ends, 0)
        assert list(shown.values()) == ends.tolist()


def test_an_export_keeps_clear_of_the_cells(through_rooms, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*tracking error")  # v0's margin is too small for a real drone
        paths = conn_envs.export_crazyswarm(through_rooms, tmp_path)
    grid = through_rooms.scenario.map
    cells = (np.argwhere(grid.blocked)[:, ::-1] + 0.5) * grid.cell_size
    for path, goal in zip(paths, through_rooms.scenario.goals, strict=True):
        rows = np.loadtxt(path, delimiter=",", skiprows=1)
        powers = np.linspace(0, rows[0, 0], 20)[:, None] ** np.arange(8)
        flown = np.einsum("pak,sk->psa", rows[:, 1:17].reshape(-1, 2, 8), powers).reshape(-1, 2)
        gaps = np.linalg.norm((abs(flown[:, None] - cells) - grid.cell_size / 2).clip(0), axis=2)
        assert gaps.min() > 0.3 and np.linalg.norm(flown[-1] - goal) < 0.1


def test_an_export_warns_if_it_loses_sight(through_rooms, tmp_path):
    beyond_the_walls = through_rooms.positions.copy()
    beyond_the_walls[:, 0] = through_rooms.positions[0, 0]
    velocities = through_rooms.velocities * (np.arange(4) > 0)[:, None]
    stray = dataclasses.replace(through_rooms, positions=beyond_the_walls, velocities=velocities)
    with pytest.warns(UserWarning) as caught:
        conn_envs.export_crazyswarm(stray, tmp_path)
    assert any("loses sight contact" in str(warning.message) for warning in caught)
