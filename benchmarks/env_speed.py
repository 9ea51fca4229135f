"""Agent-steps a second against MPE2 and VMAS, and how a batch scales. Needs `pip install mpe2 vmas psutil`.

All have 10 agents, full observations and one thread, and pay for their resets. Actions are random, except for the
teams that cross the clutter.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

from common import NAVIGATION, median_seconds, publish, seconds_by_round

import gymnasium as gym
import numpy as np
import psutil

from conn_envs import navigation_v0

from workloads import CROSSING, crossing

AGENTS, EPISODE, ROUNDS = 10, 600, 5


def parallel_run(env, steps: int):
    env.reset(seed=0)
    actions = [{agent: env.action_space(agent).sample() for agent in env.agents} for _ in range(101)]

    def run() -> None:
        for step in range(steps):
            if not env.agents:
                env.reset()
            env.step(actions[step % len(actions)])

    return run


def crossing_run(worlds: int, **options):
    run, connected = crossing(gym.make_vec(NAVIGATION, worlds, num_threads=1, autoreset_mode="same_step", **options))
    print(f"crossing teams are connected on {100 * connected:.0f} % of steps")
    return run


def batched_run(worlds: int, threads: int = 1, **options):
    """Whole episodes, so that every world resets once in each run."""
    env = gym.make_vec(NAVIGATION, worlds, num_threads=threads, autoreset_mode="same_step", **options)
    env.reset(seed=0)
    rng = np.random.default_rng(0)
    pool = rng.uniform(-1, 1, (worlds + 5_000, AGENTS, 2)).astype(np.float32)

    def run() -> None:
        for first in rng.integers(5_000, size=EPISODE):
            env.step(pool[first : first + worlds])

    return run


def vmas_run(worlds: int, steps: int, **options):
    import torch
    import vmas

    torch.set_num_threads(1)
    env = vmas.make_env("navigation", num_envs=worlds, device="cpu", seed=0, n_agents=AGENTS, **options)
    actions = [[2 * torch.rand(worlds, 2) - 1 for _ in range(AGENTS)] for _ in range(16)]

    def run() -> None:
        if steps >= EPISODE:  # a shorter run is spared its share of a reset, in its favour
            env.reset()
        for step in range(steps):
            env.step(actions[step % len(actions)])

    return run


def spread(ratios: np.ndarray) -> str:
    return f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"


def compare(name: str, runs: dict[str, tuple[object, int]], peers: list[str]) -> None:
    """`runs` maps a label to a function and its number of world-steps. `peers` head the ratios to the first ones."""
    seconds = seconds_by_round({label: run for label, (run, _) in runs.items()}, ROUNDS)
    rates = {label: AGENTS * steps / seconds[label] for label, (_, steps) in runs.items()}
    theirs = list(rates.values())[: len(peers)]
    rows = [[label, f"{np.median(own):,.0f}", *(spread(own / peer) for peer in theirs)] for label, own in rates.items()]
    publish(name, ["environment", "agent-steps/s", *peers], rows)


def scaling_row(worlds: int) -> list[str]:
    batched_run(2)()
    before = psutil.Process().memory_info().rss
    one = batched_run(worlds)
    one()
    kilobytes = (psutil.Process().memory_info().rss - before) / worlds / 1024
    seconds = median_seconds({"one": one, "two": batched_run(worlds, threads=2)}, rounds=3 if worlds < 2_000 else 1)
    return [f"{worlds:,}", *(f"{1e6 * s / worlds / EPISODE:.2f}" for s in seconds.values()), f"{kilobytes:.1f}"]


def main() -> None:
    from mpe2 import simple_spread_v4

    mpe = simple_spread_v4.parallel_env(N=AGENTS, continuous_actions=True, max_cycles=EPISODE)
    compare(
        "single-speed",
        {
            "MPE2 simple_spread_v4": (parallel_run(mpe, 1_200), 1_200),
            "conn-envs": (parallel_run(navigation_v0.parallel_env(), 24_000), 24_000),
            "conn-envs, shield on": (parallel_run(navigation_v0.parallel_env(shield=True), 24_000), 24_000),
        },
        ["over MPE2"],
    )
    worlds = 1_024
    compare(
        "batch-speed",
        {
            "VMAS navigation, with lidar": (vmas_run(worlds, 20), 20 * worlds),
            "VMAS navigation, collisions=False (no lidar)": (
                vmas_run(worlds, EPISODE, collisions=False),
                EPISODE * worlds,
            ),
            "conn-envs, crossing the clutter": (crossing_run(worlds), CROSSING * worlds),
            "conn-envs, crossing, shield on": (crossing_run(worlds, shield=True), CROSSING * worlds),
            "conn-envs, random actions": (batched_run(worlds), EPISODE * worlds),
        },
        ["over VMAS with lidar", "over VMAS without"],
    )
    # A new process for each size, so that memory is not reused.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(scaling_row, [1_024]))
    publish("batch-scaling", ["worlds", "µs a world-step, 1 thread", "2 threads", "kB a world"], rows)


if __name__ == "__main__":
    main()
