"""Inspecting episodes in the replay window."""

import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

from conn_envs.render import style
from conn_envs.render.player import Player
from conn_envs.render.player.panel import signal_texts
from conn_envs.render.window import pygame

from support import run


@pytest.fixture(scope="module")
def episodes():
    return [run("pd", 3, layout="wide", time_limit=25), run("clf-cbf", 3, layout="wide", time_limit=4, dt=0.05)]


def press(player, *keys):
    for key in keys:
        player.handle(pygame.Event(pygame.KEYDOWN, key=key))


def mouse(player, kind, spot, **more):
    player.handle(pygame.Event(kind, pos=tuple(spot), **more))


def test_keys_go_from_event_to_event_and_the_broken_link_is_marked(episodes):
    episode = episodes[0]
    player = Player(episode)
    steps = sorted({round(event.time / episode.dt) for event in episode.events})
    for step in steps:
        press(player, pygame.K_n)
        assert player.step == step and player.paused
    press(player, pygame.K_n, pygame.K_p)
    assert player.step == steps[-2]
    split = next(event for event in episode.events if event.kind == "split")
    x, y = player.panels[0].view.place(np.array(split.position)).astype(int)
    for offset, marked in ((-1, False), (0, True)):
        player.position = round(split.time / episode.dt) + offset
        assert (abs(player.frame()[y - 6 : y + 7, x - 6 : x + 7] - np.array(style.ALARM)).max(2) < 30).any() == marked


def test_the_wheel_zooms_about_the_mouse_and_a_drag_pans_all_panels_and_neither_seeks(episodes):
    player = Player(episodes)
    before = player.panels[0].view
    mouse(player, pygame.MOUSEMOTION, (300, 200), buttons=(0, 0, 0))
    player.handle(pygame.Event(pygame.MOUSEWHEEL, y=4))
    mouse(player, pygame.MOUSEBUTTONDOWN, (300, 200), button=pygame.BUTTON_WHEELUP)
    zoomed = player.panels[0].view
    assert zoomed.zoom > 2 * before.zoom
    np.testing.assert_allclose(zoomed.point_at(np.array([300, 200])), before.point_at(np.array([300, 200])))
    mouse(player, pygame.MOUSEBUTTONDOWN, (1020, 200), button=1)
    mouse(player, pygame.MOUSEBUTTONUP, (1060, 210), button=1)
    for panel in player.panels:
        np.testing.assert_allclose(panel.view.place(zoomed.point_at(np.array([300, 200]))), (340, 210))
    assert player.step == 0 and player.inspection.robot is None
    press(player, pygame.K_0)
    np.testing.assert_allclose(player.panels[1].view.shown, before.shown)


def test_a_click_selects_a_robot_whose_range_and_signals_then_show(episodes):
    player = Player(episodes)
    plain = player.frame()
    spot = player.panels[1].view.place(episodes[1].positions[0, 5]) + np.array([720, 0])
    for kind in (pygame.MOUSEBUTTONDOWN, pygame.MOUSEBUTTONUP):
        mouse(player, kind, spot, button=1)
    assert player.inspection.robot == 5 and player.step == 0 and (player.frame() != plain)[:400].any(2).sum() > 500
    assert "active_pair no" in signal_texts(episodes[1], 0, 5) and len(signal_texts(episodes[1], 0, None)) == 2


@pytest.mark.parametrize("key", [pygame.K_h, pygame.K_i, pygame.K_TAB, pygame.K_z, pygame.K_END])
def test_keys_change_the_picture_of_five_unlike_episodes(episodes, key):
    player = Player([*episodes, *episodes, run("pd", layout="lab", num_robots=1, time_limit=0.1)])
    before = player.frame()
    press(player, key)
    assert (player.frame() != before).any() and before.shape[1] <= 1_600


_IN_A_WINDOW = """
import sys, conn_envs
from conn_envs.render.player import Player
player = Player([conn_envs.Episode.load(path) for path in sys.argv[1:]])
player.paused, zoom = True, player.panels[0].view.zoom
player.run()
print(player.step, player.inspection.robot, player.panels[1].view.zoom > zoom)
"""


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool")
def test_in_a_real_window(episodes, tmp_path):
    paths = [tmp_path / f"{k}.npz" for k in range(2)]
    for episode, path in zip(episodes, paths, strict=True):
        episode.save(path)
    command = ["Xvfb", "-displayfd", "1", "-noreset", "-nolisten", "tcp", "-screen", "0", "1600x900x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            variables = os.environ | {"DISPLAY": f":{server.stdout.readline().strip()}", "SDL_VIDEODRIVER": "x11"}

            def xdotool(*words):
                done = subprocess.run(["xdotool", *map(str, words)], env=variables, capture_output=True, timeout=60)
                time.sleep(0.3)
                return done.stdout.split()

            program = [sys.executable, "-c", _IN_A_WINDOW, *paths]
            with subprocess.Popen(program, env=variables, stdout=subprocess.PIPE, text=True) as player:
                try:
                    xdotool("search", "--sync", "--onlyvisible", "--class", ".")
                    time.sleep(2)  # SDL makes the window anew for its first picture
                    window = xdotool("search", "--sync", "--onlyvisible", "--class", ".")[-1].decode()
                    x, y = Player(episodes).panels[0].view.place(episodes[0].positions[0, 2]).astype(int)
                    xdotool("windowfocus", "--sync", window, "mousemove", "--window", window, x, y)
                    time.sleep(1)  # SDL drops a click that comes with the focus
                    for words in (("click", 1), ("click", 4), ("key", "n"), ("key", "q")):
                        xdotool(*words)
                    said = player.communicate(timeout=60)[0]
                finally:
                    player.kill()
        finally:
            server.terminate()
    assert said.split() == [str(round(episodes[0].events[0].time / 0.05)), "2", "True"]
