"""What the tasks for learning cost, against Navigation-v0 and VMAS. Needs `pip install vmas psutil`.

1,024 worlds on one thread. Each run begins with a reset, and pays for any others.
"""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

from common import BUILDING, CLUTTER, NAVIGATION, publish, seconds_by_round

import gymnasium as gym
import numpy as np
import psutil
from env_speed import AGENTS, spread, vmas_run

from controllers.learned.weights import SHIPPED, load_weights

from workloads import CROSSING, crossing

WORLDS, STEPS, VMAS_STEPS = 1_024, 250, 20


def batch(env_id: str, worlds: int = WORLDS, **options):
    return gym.make_vec(env_id, worlds, num_threads=1, autoreset_mode="same_step", **options)


def replay(env, policy, steps: int):
    """The policy's actions are recorded first, so that they are not timed."""
    observations, actions = env.reset(seed=0)[0], []
    for _ in range(steps):
        actions.append(policy(observations))
        observations = env.step(actions[-1])[0]

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            env.step(action)

    return run


def at_random(rng: np.random.Generator):
    return lambda observations: rng.uniform(-1, 1, (WORLDS, AGENTS, 2)).astype(np.float32)


def turned_pd(observations: np.ndarray) -> np.ndarray:
    """The PD of `crossing`, in the guided observation's frame."""
    actions = -3.0 * observations[..., :2]
    actions[..., 0] += 3.9 / np.sqrt(2.0) * observations[..., 2]
    return actions


def clutter_rows() -> list[list[str]]:
    random = at_random(np.random.default_rng(0))
    pairs = {
        "a PD that crosses": (crossing(batch(NAVIGATION))[0], replay(batch(CLUTTER), turned_pd, CROSSING)),
        "random": tuple(replay(batch(env_id), random, CROSSING) for env_id in (NAVIGATION, CLUTTER)),
    }
    rows = []
    for name, (default, guided) in pairs.items():
        theirs, ours = seconds_by_round({"default": default, "guided": guided}, 9).values()
        micros = (f"{1e6 * np.median(seconds) / WORLDS / CROSSING:.1f}" for seconds in (theirs, ours))
        rows.append([name, *micros, f"{np.median(ours / theirs):.2f}"])
    return rows


def building_rows() -> list[list[str]]:
    runs = {"VMAS navigation, with lidar": vmas_run(WORLDS, VMAS_STEPS)}
    learned, shielded = load_weights(SHIPPED), batch(BUILDING, shield="local")
    runs["Building-v0, local shield, learned's actions"] = replay(shielded, learned, STEPS)
    runs["Building-v0, local shield, random actions"] = replay(shielded, at_random(np.random.default_rng(0)), STEPS)
    runs["Building-v0, no shield, learned's actions"] = replay(batch(BUILDING), learned, STEPS)
    seconds = seconds_by_round(runs, 3)
    micros = {name: 1e6 * times / WORLDS / (VMAS_STEPS if "VMAS" in name else STEPS) for name, times in seconds.items()}
    peer = next(iter(micros.values()))
    return [[name, f"{np.median(own):.0f}", spread(peer / own)] for name, own in micros.items()]


def pool_row() -> list[str]:
    small = batch(BUILDING, 2, shield="local", pool=0)
    small.reset(seed=0)
    small.step(small.action_space.sample())
    before = psutil.Process().memory_info().rss
    env = batch(BUILDING, shield="local")
    seconds = []
    for seed in range(0, 4 * WORLDS, WORLDS):
        began = time.process_time()
        env.reset(seed=seed)
        seconds.append(time.process_time() - began)
        env.step(env.action_space.sample())
    megabytes = (psutil.Process().memory_info().rss - before) / WORLDS / 1e6
    return [f"{seconds[0]:.0f}", f"{1e3 * seconds[-1] / WORLDS:.2f}", f"{megabytes:.2f}"]


def main() -> None:
    publish("clutter-speed", ["actions", "Navigation-v0 (µs)", "Clutter-v0 (µs)", "ratio"], clutter_rows())
    publish("building-speed", ["environment", "µs a world-step", "times as fast as VMAS"], building_rows())
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:  # so that memory is not reused
        row = pool.submit(pool_row).result()
    publish("building-pool", ["first reset of all worlds (s)", "a later reset of one (ms)", "MB a world"], [row])


if __name__ == "__main__":
    main()
