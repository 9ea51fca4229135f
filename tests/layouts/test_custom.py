import itertools

import gymnasium as gym
import numpy as np
import pytest

from conn_envs import Scenario
from conn_envs.cli import main
from conn_envs.layouts.custom import installed_layouts

import own_task
from apis import APIS, Team
from support import CRAZYFLIE, NAVIGATION, needs


@pytest.mark.parametrize("api", APIS)
@pytest.mark.parametrize(
    "layout", [own_task.row, "own_task:row", f"{own_task.__file__}:row"], ids=["it", "mod", "file"]
)
def test_the_seed_gives_the_draw(api, layout):
    team = Team(api, layout=layout)
    assert team.reset(4).shape == (3, 45) and team.scenario == own_task.row(np.random.default_rng(4))
    team.reset()
    assert team.scenario != own_task.row(np.random.default_rng(4))


def test_world_i_has_the_draw_of_seed_plus_i():
    batch = gym.make_vec(NAVIGATION, 3, layout=own_task.row)
    batch.reset(seed=5)
    assert batch.scenarios == [own_task.row(np.random.default_rng(seed)) for seed in (5, 6, 7)]


def test_scale_and_then_overrides_apply():
    team = Team("gymnasium", layout=own_task.row, scale=2, comm_radius=7)
    team.reset(1)
    assert team.scenario == own_task.row(np.random.default_rng(1)).scaled(2).replace(comm_radius=7)
    with pytest.warns(UserWarning, match="layout row ignores obstacle_density"):
        gym.make(NAVIGATION, layout=own_task.row, obstacle_density=0.1)


@needs("pybullet")
def test_the_crazyflie_checks_each_draw_and_adds_its_margin():
    speeds = iter([1.0, 15.0])
    team = Team("gymnasium", CRAZYFLIE, num_robots=3, layout=lambda r: own_task.row(r).replace(max_speed=next(speeds)))
    team.reset(0)
    assert team.scenario.margin == pytest.approx(0.0425)
    with pytest.raises(ValueError, match=r"layout <lambda> .* a Crazyflie cannot fly"):
        team.reset(0)
    team.reset(0, layout=own_task.row, margin=0)
    assert team.scenario.margin == 0


def test_the_teams_size_is_fixed():
    sizes = itertools.count(2)
    env = gym.make(NAVIGATION, layout=lambda rng: own_task.row(rng, next(sizes)))
    assert env.action_space.shape == (2, 2)
    with pytest.raises(ValueError, match="drew 3 robots, but num_robots is 2"):
        env.reset()


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        (own_task.broken, "layout broken raised KeyError: 'door'"),
        (lambda rng: {"starts": []}, "layout <lambda> must return a Scenario"),
        (lambda rng: Scenario([[np.nan, 0]], [[0, 0]]), "layout <lambda> raised ScenarioError: starts"),
        ("own_task:rwo", "cannot load layout 'own_task:rwo'"),
        ("own_task:ROOM", "layout 'own_task:ROOM' must be callable"),
        (3, "layout: expected a function or a name"),
    ],
)
def test_errors_name_the_layout(layout, message):
    with pytest.raises(ValueError, match=message):
        gym.make(NAVIGATION, layout=layout)


def test_entry_points(tmp_path, monkeypatch, capsys, request):
    (info := tmp_path / "theirs-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    points = "[conn_envs.layouts]\nposts = own_task:row\nlost = no_such_module:row\nlab = own_task:pair\n"
    (info / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    installed_layouts.cache_clear()
    request.addfinalizer(installed_layouts.cache_clear)
    assert [len(Team("gymnasium", layout=name).reset(0)) for name in ("posts", "lab")] == [3, 8]
    with pytest.raises(ValueError, match="did you mean 'posts'"):
        gym.make(NAVIGATION, layout="post")
    assert main(["list"]) == 0
    listing = capsys.readouterr().out
    assert "must pass a post" in listing and "No module named 'no_such_module'" in listing
