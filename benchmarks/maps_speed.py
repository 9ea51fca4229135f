"""What a large map costs: a batched step, memory, and setting up an episode. maps.py runs this."""

import multiprocessing
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import NAVIGATION, publish

import gymnasium as gym
import numpy as np

import conn_envs

WORLDS, ROBOTS, ROUNDS = 1_024, 10, 5
STEPS = 200  # in which no team gets home, so that no reset is timed


def convoy_steps(env, seed: int):
    """Reset and plan, then yield None; and after that the action of each step."""
    env.reset(seed=seed)
    world, convoy, ended = env.unwrapped, conn_envs.make_controller("convoy"), False
    convoy.reset(world.scenario, world.dt)
    yield None
    while not ended:
        action = np.float32(convoy.act(world.team_state()) / world.scenario.max_accel)
        ended = any(env.step(action)[2:4])
        yield action


def convoy_actions(**options) -> np.ndarray:
    """Each world has its own, since a few teams repeated would keep their part of the map in the processor's cache."""
    env, actions = gym.make(NAVIGATION, **options), np.empty((STEPS, WORLDS, ROBOTS, 2), np.float32)
    for world in range(WORLDS):
        steps = convoy_steps(env, world)
        next(steps)
        actions[:, world] = [next(steps) for _ in range(STEPS)]
    return actions


def step_seconds(env, actions: np.ndarray) -> float:
    env.reset(seed=0)
    began = time.process_time()
    for action in actions:
        env.step(action)
    return (time.process_time() - began) / len(actions)


def step_rows(willow: Path) -> list[list[str]]:
    places = ({"layout": "clutter"}, {"map": willow})
    envs = [gym.make_vec(NAVIGATION, WORLDS, num_threads=1, autoreset_mode="disabled", **place) for place in places]
    random = np.random.default_rng(0).uniform(-1, 1, (STEPS, WORLDS, ROBOTS, 2)).astype(np.float32)
    rows = []
    for name, actions in {"Convoy's": [convoy_actions(**place) for place in places], "random": [random] * 2}.items():
        turns = [list(map(step_seconds, envs, actions)) for _ in range(ROUNDS)]
        clutter, on_map = np.median(turns, axis=0)
        rows.append([name, f"{1e3 * clutter:.2f}", f"{1e3 * on_map:.2f}", f"{on_map / clutter:.2f}"])
    return rows


def load_kernels(other: Path) -> None:
    """By an episode on another ROS map, which leaves nothing of Willow in any cache."""
    list(convoy_steps(gym.make(NAVIGATION, map=other, num_robots=20), 0))
    gym.make_vec(NAVIGATION, 2, map=other).reset(seed=0)


def memory_row(willow: Path, other: Path, worlds: int) -> list[str]:
    load_kernels(other)
    tracemalloc.start()
    envs, sizes = [], []
    for grid in (conn_envs.GridMap(np.zeros((8, 8), bool)), willow):
        before = tracemalloc.get_traced_memory()[0]
        envs.append(gym.make_vec(NAVIGATION, worlds, num_threads=1, map=grid))
        envs[-1].reset(seed=0)
        sizes.append((tracemalloc.get_traced_memory()[0] - before) / 1e6)
    return [f"{worlds:,}", *(f"{size:.1f}" for size in (*sizes, sizes[1] - sizes[0]))]


def episode_seconds(willow: Path, other: Path, dt: float, seed: int) -> tuple[float, float]:
    load_kernels(other)
    began = time.perf_counter()
    steps = convoy_steps(gym.make(NAVIGATION, map=willow, num_robots=20, dt=dt), seed)
    next(steps)
    planned = time.perf_counter()
    list(steps)
    return planned - began, time.perf_counter() - planned


def speed(folder: Path) -> None:
    willow, other = next(folder.rglob("willow*.yaml")), next(folder.rglob("tb3_sandbox.yaml"))
    publish("maps-step", ["actions", "clutter (ms)", "Willow (ms)", "ratio"], step_rows(willow))
    # A new process for each measurement, so that its caches are cold.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [pool.submit(memory_row, willow, other, worlds).result() for worlds in (1, 32, WORLDS)]
        publish("maps-memory", ["worlds", "an empty room (MB)", "Willow (MB)", "difference (MB)"], rows)
        rows = []
        for dt in (0.1, 0.01):
            runs = [pool.submit(episode_seconds, willow, other, dt, seed).result() for seed in range(3)]
            setting_up, stepping = np.median(runs, axis=0)
            rows.append([dt, f"{setting_up:.2f}", f"{stepping:.2f}", f"{setting_up / stepping:.2f}"])
        publish("maps-setup", ["dt (s)", "load, draw and plan (s)", "the episode's steps (s)", "ratio"], rows)
