"""A robot that has dropped out is drawn grey and hollow, with no links."""

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

import conn_envs
from conn_envs import Scenario
from conn_envs.render import style
from conn_envs.render.player import Player
from conn_envs.render.player.panel import _robot_text
from conn_envs.render.replay import Replay
from conn_envs.render.top_view import TopView

from support import CRAZYFLIE, NAVIGATION, needs, run

ROW = Scenario([[-30, 0], [0, 0], [30, 0]], [[-15, 40], [0, 40], [15, 40]], bounds=[[-50, 50], [-50, 50]])


def test_the_top_view_and_the_replay_window():
    episode = run("pd", scenario=ROW, dropouts=[(1, 0.1)])
    view = TopView(ROW)
    before, after = (view.draw(Replay([episode]).moment(0, time)._replace(broken_link=())) for time in (0.0, 0.1))
    x, y = view.place(episode.positions[1, 1]).round().astype(int)
    assert tuple(before[y, x]) == style.robot_colour(1) and tuple(after[y, x]) == style.PAPER
    beside = np.s_[y - 8 : y + 8, x + 60]
    assert (before[beside] != 255).any() and (after[beside] == 255).all()
    assert _robot_text(episode, 1, 1).endswith("dropped out") and Player(episode).frame().any()
    env = gym.make(NAVIGATION, scenario=ROW, dropouts=[(1, 0.0)], render_mode="rgb_array")
    env.reset(seed=0)
    assert tuple(env.render()[y, x]) == style.PAPER


def test_figures():
    episode = run("pd", scenario=ROW, dropouts=[(1, 0.1)])
    marks = {mark.get_label(): mark for mark in conn_envs.plot_episode(episode, Figure().subplots(), 0.2).collections}
    assert len(marks["robot"].get_offsets()) == 2 and "link" not in marks
    assert (marks["dropout"].get_offsets() == episode.positions[-1, 1]).all()
    assert "dropout" in conn_envs.plot_lambda2(episode, Figure().subplots()).get_legend_handles_labels()[1]


@needs("pybullet")
def test_the_camera():
    def pixels_of_robot_0(**options):
        with gym.make(CRAZYFLIE, view="camera", render_mode="rgb_array", num_robots=3, **options) as env:
            env.reset(seed=0)
            return (env.render() == style.robot_colour(0)).all(axis=2).sum()

    assert pixels_of_robot_0(dropouts=[(0, 0.0)]) == 0 < pixels_of_robot_0()
