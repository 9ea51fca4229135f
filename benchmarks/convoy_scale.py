"""Convoy and the environment together at 100 Hz on one core, from 10 to 1,000 robots, on clutter."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

from common import NAVIGATION, publish

import gymnasium as gym
import psutil

import conn_envs


def fly(robots: int) -> list[object]:
    env = gym.make(NAVIGATION, num_robots=robots, dt=0.01, time_limit=5 if robots > 100 else None)
    policy = conn_envs.ControllerPolicy(conn_envs.make_controller("convoy"), env)
    process = psutil.Process()
    before, began = process.memory_info().rss, time.perf_counter()
    env.reset(seed=0)
    steps, planning, peak, cost, terminated, truncated = 0, 0.0, before, 0.0, False, False
    while not (terminated or truncated):
        asked = time.perf_counter()
        action = policy()
        planning += time.perf_counter() - asked
        _, _, terminated, truncated, info = env.step(action)
        steps, cost = steps + 1, cost + info["cost"]
        peak = peak if steps % 100 else max(peak, process.memory_info().rss)
    elapsed = time.perf_counter() - began
    times = (
        f"{1e3 * planning / steps:.2f}",
        f"{1e3 * (elapsed - planning) / steps:.2f}",
        f"{steps / 100 / elapsed:.2f}",
    )
    return [
        f"{robots:,}",
        "no" if cost else "yes" if terminated else "safe, still under way",
        f"{steps / 100:.1f}",
        *times,
        f"{(peak - before) / 2**20:.0f}",
    ]


def warm_then_fly(robots: int) -> list[object]:
    fly(2)
    return fly(robots)


def main() -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(warm_then_fly, [10, 30, 100, 300, 1_000]))
    columns = ["robots", "arrived, safe and connected", "flown (s)", "Convoy, ms a step", "environment, ms a step"]
    publish("convoy-scale", [*columns, "times real time", "added memory (MB)"], rows)


if __name__ == "__main__":
    main()
