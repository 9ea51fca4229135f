"""A million shielded steps of reckless actions, judged between samples by independent code."""

import itertools
import sys
from concurrent.futures import ProcessPoolExecutor

from common import NAVIGATION, publish

import gymnasium as gym

import conn_envs

from judge import Reckless, judge

STEPS_EACH = 200_000
LAYOUTS = ("clutter", "dense", "gap", "trap", "swap", "lab", "recovery")


def soak(dt: float) -> tuple[float, int, int, float, int]:
    steps, corrected, least, splits = 0, 0, float("inf"), 0
    for seed, layout in enumerate(itertools.cycle(LAYOUTS)):
        if steps >= STEPS_EACH:
            break
        env = gym.make(NAVIGATION, layout=layout, num_robots=2 + seed % 11, dt=dt, shield=True)
        episode = conn_envs.rollout(env, Reckless(seed), seed)
        clearance, lost = judge(episode)
        steps, corrected = (steps + len(episode.accelerations), corrected + episode.metrics.shield_interventions)
        least, splits = min(least, clearance), splits + lost
    return dt, steps, corrected, least, splits


def main() -> None:
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(soak, [0.01, 0.02, 0.05, 0.1, 0.25]))
    rows = [
        [dt, f"{steps:,}", f"{100 * changed / steps:.0f}", f"{least:.5f}", splits]
        for dt, steps, changed, least, splits in results
    ]
    publish(
        "shield-soak",
        ["dt (s)", "team steps", "corrected (%)", "least clearance / min_distance", "instants split"],
        rows,
    )
    sys.exit(any(least < 1.0 or splits for *_, least, splits in results))


if __name__ == "__main__":
    main()
