import gymnasium as gym
import imageio_ffmpeg
import numpy as np
import pygame
import pytest
from PIL import Image

import conn_envs
from conn_envs import Scenario
from conn_envs.render import style
from conn_envs.render.display import DISPLAY
from conn_envs.render.player import Player
from conn_envs.render.replay import moment_of
from conn_envs.render.top_view import TopView

from faraway import UTM, moved
from support import CRAZYFLIE, NAVIGATION, needs, python, run


def pixels_of(frame, colour):
    return (abs(frame.astype(int) - colour) <= 2).all(axis=2)


@pytest.fixture(scope="module")
def episode():
    return run("mpc-clf-cbf", layout="lab", time_limit=3)


def test_frames_need_no_display_and_pygame_loads_only_for_them():
    done = python(
        "import sys, gymnasium as gym, conn_envs\n"
        f"conn_envs.rollout(gym.make({NAVIGATION!r}, time_limit=1), conn_envs.make_controller('convoy'))\n"
        "assert 'pygame' not in sys.modules\n"
        f"env = gym.make({NAVIGATION!r}, render_mode='rgb_array'); env.reset(); print(env.render().shape)"
    )
    assert done.stdout == "(852, 720, 3)\n" and done.stderr == ""


def test_the_camera_is_fixed_and_drawing_changes_nothing():
    scenario = Scenario([[-150, 0]], [[0, 0]], [[50, 90, 20]])
    drawn, plain = (
        gym.make(NAVIGATION, scenario=scenario, render_mode="rgb_array"),
        gym.make(NAVIGATION, scenario=scenario),
    )
    drawn.reset(seed=0)
    plain.reset(seed=0)
    first = drawn.render()
    for _ in range(20):
        assert (drawn.step([[-1, -1]])[0] == plain.step([[-1, -1]])[0]).all()
        last = drawn.render()
    disc = np.s_[170:280, 395:500]
    assert (first[disc] == last[disc]).all() and (first != last).any()
    assert pixels_of(first[disc], style.OBSTACLE).sum() == pytest.approx(np.pi * (20 * 696 / 400) ** 2, rel=0.08)
    assert len(np.unique(first[disc].reshape(-1, 3), axis=0)) > 30  # anti-aliased


def test_plans_and_collisions_are_drawn(episode):
    view, moment = TopView(episode.scenario), moment_of(episode, 20)
    plain = view.draw(moment._replace(plans=None))
    assert (view.draw(moment) != plain).any(axis=2).sum() > 300
    crashed = view.draw(moment._replace(plans=None, collided=np.ones_like(moment.collided)))
    assert pixels_of(crashed[40:450], style.ALARM).sum() > 200 > pixels_of(plain[40:450], style.ALARM).sum()


def test_a_window_handles_its_events_and_closes():
    first, second = (gym.make(NAVIGATION, render_mode="human", num_robots=1) for _ in range(2))
    first.reset(seed=0)
    second.reset(seed=0)
    pygame.event.post(pygame.Event(pygame.USEREVENT))
    first.step([[0, 0]])
    assert not pygame.event.peek(pygame.USEREVENT)
    first.close()
    second.step([[0, 0]])
    assert pygame.display.get_init()
    pygame.event.post(pygame.Event(pygame.QUIT))
    second.step([[0, 0]])
    second.step([[0, 0]])
    assert not pygame.display.get_init()
    second.close()


def test_gif_mp4_and_png(episode, tmp_path):
    for name in ("a.gif", "a.MP4", "a.png"):
        conn_envs.save_video([episode, episode], tmp_path / name, width=241, speed=3)
    with Image.open(tmp_path / "a.gif") as gif, Image.open(tmp_path / "a.png") as png:
        assert gif.n_frames == 21 and gif.size == png.size and gif.width == 484
    assert imageio_ffmpeg.count_frames_and_secs(str(tmp_path / "a.MP4"))[0] == 31
    with pytest.raises(ValueError, match=r"\.gif, \.mp4"):
        conn_envs.save_video(episode, tmp_path / "a.avi")
    assert len(list(tmp_path.iterdir())) == 3


def test_the_player_pauses_steps_and_seeks(episode):
    player = Player(episode)
    for key, seconds, step in (
        (pygame.K_F1, 0.55, 5),
        (pygame.K_SPACE, 1, 5),
        (pygame.K_RIGHT, 1, 6),
        (pygame.K_LEFT, 1, 5),
        (pygame.K_UP, 0, 15),
        (pygame.K_END, 0, 30),
        (pygame.K_RIGHT, 0, 30),
        (pygame.K_HOME, 0, 0),
        (pygame.K_PLUS, 0, 0),
        (pygame.K_SPACE, 0.52, 10),
    ):
        player.handle(pygame.Event(pygame.KEYDOWN, key=key))
        player.advance(seconds)
        assert player.step == step
    player.handle(pygame.Event(pygame.MOUSEBUTTONDOWN, pos=(380, 470)))
    assert player.step == 15


@needs("pybullet")
def test_the_camera_view_needs_no_display_and_the_window_says_that_it_does():
    done = python(
        "import gymnasium as gym, conn_envs\n"
        f"env = gym.make({CRAZYFLIE!r}, render_mode='rgb_array', view='camera')\n"
        "env.reset(seed=0); first = env.render()\n"
        "for _ in range(9): env.step([[1, 0]] * 8)\n"
        "print(first.shape, first.std() > 10, (first != env.render()).any())\n"
        f"gym.make({CRAZYFLIE!r}, render_mode='human', view='camera').reset()",
        check=False,
    )
    assert done.stdout == "(544, 960, 3) True True\n" and "needs a display" in done.stderr


@needs("pybullet")
def test_a_display_that_is_set_but_unusable_gives_an_error():
    done = python(
        "from conn_envs.crazyflie.bullet import Connection\n"
        "try: Connection(window=True)\nexcept RuntimeError as error: print(error)",
        environment={"DISPLAY": "nothing"},
    )
    assert "could not open on DISPLAY=nothing" in done.stdout


@pytest.mark.parametrize("options", [{}, pytest.param({"view": "camera"}, marks=needs("pybullet"))])
def test_utm_coordinates_give_the_same_picture(episode, options):
    frames = []
    for scenario in (episode.scenario, moved(episode.scenario, UTM)):
        with gym.make(
            CRAZYFLIE if options else NAVIGATION, scenario=scenario, render_mode="rgb_array", **options
        ) as env:
            env.reset(seed=0)
            env.step(np.ones((8, 2)))
            frames.append(env.render())
    assert (frames[0] != frames[1]).any(axis=2).mean() < 1e-3 and frames[0].std() > 10


def test_a_video_takes_ordinary_values(episode, tmp_path):
    for width, speed in ((200.0, np.float32(30)), (np.uint8(199), np.array(30)), (np.array(200), 30)):
        conn_envs.save_video(np.array([episode]), tmp_path / "a.gif", width=width, speed=speed)
        with Image.open(tmp_path / "a.gif") as gif:
            assert (gif.width, gif.n_frames) == (200, 3)
    for width in (200.5, "200", None):
        with pytest.raises(ValueError, match="width"):
            conn_envs.save_video(episode, tmp_path / "a.gif", width=width)


@pytest.fixture
def own_pygame(monkeypatch):
    monkeypatch.setenv("SDL_AUDIODRIVER", "dummy")
    pygame.quit()
    yield
    pygame.quit()


@pytest.mark.parametrize("mode", ["rgb_array", "human"])
@pytest.mark.parametrize("restart", [False, True])
def test_drawing_outlives_anothers_quit(own_pygame, mode, restart):
    envs = [gym.make(NAVIGATION, render_mode=mode, num_robots=1) for _ in range(2)]
    for env in envs:
        env.reset(seed=0)
    first = [env.render() for env in envs]
    pygame.quit()
    if restart:
        pygame.init()
    assert all(np.array_equal(env.render(), frame) for env, frame in zip(envs, first, strict=True))
    assert len(DISPLAY.windows()) == (2 if mode == "human" else 0)
    pygame.quit()
    pygame.display.init()
    theirs = [pygame.Window("theirs", (9, 9)) for _ in range(2)]  # perhaps where ours were in memory
    for env in envs:
        env.close()
    assert [window.title for window in theirs] == ["theirs"] * 2


@pytest.mark.parametrize("ours_first", [False, True])
def test_a_window_leaves_anothers_display_and_events_alone(own_pygame, ours_first):
    env = gym.make(NAVIGATION, render_mode="human", num_robots=1)
    if ours_first:
        env.reset(seed=0)
    pygame.display.init()
    screen = pygame.display.set_mode((9, 9))
    pygame.event.post(pygame.Event(pygame.USEREVENT))
    env.reset(seed=0)
    env.close()
    assert pygame.event.peek(pygame.USEREVENT) and pygame.display.get_surface() is screen and not DISPLAY.windows()


def test_the_player_outlives_anothers_quit(own_pygame, episode, monkeypatch):
    player = Player(episode, speed=4)
    monkeypatch.setattr(player, "advance", lambda seconds: (Player.advance(player, seconds), pygame.quit()))
    player.run()
    assert player.step == 30
