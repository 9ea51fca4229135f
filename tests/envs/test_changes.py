"""Options changed for one episode, or for all later ones, give what they would have given at `make`."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import conn_envs

import own_task
from apis import APIS, Team
from support import CRAZYFLIE, ENV_IDS, NAVIGATION, needs

pytestmark = pytest.mark.filterwarnings("error")

SMALL = {"layout": "lab", "num_robots": 3}
ROW = own_task.row(np.random.default_rng(9))
EFFECTS = {"wind": 0.3, "position_noise": 0.01, "velocity_noise": 0.02, "action_delay": 0.2, "shield": True}


def episode(team, **options):
    return np.append(team.reset(3, **options), team.fly())


@pytest.mark.parametrize("api", APIS)
@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize(
    "changes",
    [
        {"scenario": ROW, "layout": None},
        {"layout": own_task.row, "comm_radius": 1.2, "scale": 1.5},
        EFFECTS | {"reward_weights": {"time": 3}},
        {"reward_fn": own_task.nearness},
    ],
    ids=["scenario", "layout", "effects", "reward"],
)
def test_reset_and_configure_do_as_make_does(api, env_id, changes):
    team = Team(api, env_id, **SMALL)
    usual, changed = episode(team), episode(Team(api, env_id, **SMALL | changes))
    assert not np.array_equal(usual, changed)
    assert np.array_equal(episode(team, **changes), changed)
    first = team.reset(3)
    team.core.configure(**changes)
    assert np.array_equal(np.append(first, team.fly()), usual)
    assert np.array_equal(episode(team), changed) and np.array_equal(episode(team), changed)


def test_a_scenario_and_a_layout_take_each_others_place():
    team = Team("gymnasium", scenario=ROW)
    team.reset(0, layout="clutter", obstacle_density=0)
    drawn = team.scenario
    team.core.configure(time_limit=5)
    assert len(drawn.obstacles) == 0 and team.scenario is drawn
    team.reset()
    assert team.scenario == ROW.replace(time_limit=5)
    team.core.configure(layout="clutter", obstacle_density=0.1)
    team.reset(scenario=ROW)
    assert team.scenario == ROW.replace(time_limit=5)


def test_weights_that_are_not_named_stay_and_the_spec_follows():
    env = gym.make(NAVIGATION, reward_weights={"time": 3}, **SMALL).unwrapped
    env.configure(reward_weights={"effort": 1}, scenario=ROW)
    for made in (env, gym.make(env.spec).unwrapped):
        made.reset()
        assert made.scenario == ROW
        assert made.simulation.options.reward_weights == conn_envs.RewardWeights(time=3, effort=1)


@pytest.mark.parametrize("api", APIS)
@pytest.mark.parametrize(
    "fixed",
    [{"num_robots": 5}, {"dt": 0.2}, {"observe_lambda2": False}, {"observation_fn": len}, {"max_cycles": 4}],
    ids=str,
)
def test_what_cannot_change_warns_in_reset_and_raises_in_configure(api, fixed):
    team, name = Team(api, **SMALL), next(iter(fixed))
    with pytest.warns(UserWarning, match=f"{name} is fixed"):
        team.reset(0, comm_radius=3, **fixed)
    assert team.scenario.comm_radius == 3
    with pytest.raises(ValueError, match=f"{name} is fixed"):
        team.core.configure(comm_radius=4, **fixed)
    team.core.configure(num_robots=3, dt=np.float32(0.1))
    team.reset(0, num_robots=3.0, curriculum_stage=2)
    assert team.scenario.comm_radius == 2.5


@needs("pybullet")
def test_the_crazyflie_keeps_its_back_end_and_its_limits():
    env = gym.make(CRAZYFLIE, **SMALL).unwrapped
    for changes, message in (({"view": "camera"}, "view is fixed"), ({"layout": "gap"}, "cannot fly")):
        with pytest.raises(ValueError, match=message):
            env.configure(**changes)


@pytest.mark.parametrize("options", [{"scenario": ROW}, SMALL, {"layout": own_task.row}])
def test_a_density_that_nothing_uses_warns(options):
    with pytest.warns(UserWarning, match="ignores obstacle_density"):
        Team("gymnasium", **options).reset(0, obstacle_density=0.1)


def test_options_that_are_no_dict_warn():
    with pytest.warns(UserWarning, match="not a dict"):
        gym.make_vec(NAVIGATION, 2, **SMALL).reset(options=ROW)


@pytest.mark.parametrize("api", APIS)
@pytest.mark.parametrize("seed", [None, 8])
def test_a_bad_value_changes_nothing(api, seed):
    team, untouched = Team(api, **SMALL), Team(api, **SMALL)
    team.reset(0), untouched.reset(0)
    for options, message in (
        ({"wind": -1}, "wind"),
        ({"scenario": own_task.pair(np.random.default_rng(0))}, "has 2 robots"),
        ({"scenario": ROW, "layout": "gap"}, "takes no layout"),
        ({"layout": "gapp"}, "did you mean"),
        ({"layout": own_task.pair}, "drew 2 robots"),
        ({"layout": own_task.broken}, "broken raised"),
    ):
        with pytest.raises(ValueError, match=message):
            team.reset(seed, **options)
        with pytest.raises(ValueError, match=message):
            team.core.configure(**options)
    with pytest.raises(TypeError, match="did you mean 'wind'"):
        team.core.configure(wnid=1)
    assert np.array_equal(team.fly(), untouched.fly()) and np.array_equal(team.reset(), untouched.reset())


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_worlds_of_a_batch_each_keep_their_episodes_options(env_id, mode):
    options = SMALL | {"time_limit": 0.5, "action_delay": 0.1}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, num_threads=2, **options)
    singles = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **options)
    native.reset(seed=1), singles.reset(seed=1)
    actions = np.random.default_rng(0).uniform(-1, 1, (3, 3, 2))
    special = EFFECTS | {"scenario": ROW, "time_limit": 0.7, "reward_fn": own_task.nearness}
    later = {"wind": 0.1, "action_delay": 0, "comm_radius": 3, "reward_fn": lambda worlds: worlds.positions[..., 0]}
    for step in range(18):
        if step == 2:
            mask = {"reset_mask": np.array([False, True, False])}
            assert data_equivalence(*(env.reset(options=mask | special) for env in (native, singles)), exact=True)
            assert [scenario.time_limit for scenario in native.scenarios] == [0.5, 0.7, 0.5]
        if step == 3:
            native.configure(**later), singles.call("configure", **later)
        if step == 7:
            native = copy.deepcopy(native)
        ours, theirs = native.step(actions), singles.step(actions)
        assert all(map(np.array_equal, ours[:4], theirs[:4]))
    assert {(scenario.time_limit, scenario.comm_radius) for scenario in native.scenarios} == {(0.5, 3)}


def test_a_rollout_leaves_configured_wind_out_of_the_effort():
    made, configured = gym.make(NAVIGATION, wind=0.3, **SMALL), gym.make(NAVIGATION, **SMALL)
    configured.unwrapped.configure(wind=0.3)
    first, second = (conn_envs.rollout(env, conn_envs.make_controller("pd"), 0).metrics for env in (made, configured))
    assert first == second
