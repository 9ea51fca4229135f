"""Trains the policy from nothing, by an evolution strategy (Salimans et al., 2017) on the batched environment.

python -m controllers.learned.train --out out/learned
"""

import argparse
import time
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from conn_envs._files import write_text
from conn_envs._registration import NAVIGATION
from conn_envs._types import Array
from controllers.learned.network import SIZE, act, first_weights
from controllers.learned.weights import save_weights

FIRST_SEED = 1_000_000  # far from the seeds that results are reported on
_STEPS = 400
_SPREAD = 0.05
_RATE = 0.03


class Trials(NamedTuple):
    """One for each world."""

    fitness: Array
    success: Array
    connected: Array


def try_out(worlds: Any, weights: Array, seeds: list[int]) -> Trials:
    """One episode in each world, under that world's row of `weights`."""
    observations, _ = worlds.reset(seed=seeds)
    signals = worlds.simulation.batch.signals
    shape = observations.shape[:2]
    running = np.ones(shape[0], bool)
    hits, home, earned = np.zeros((3, *shape))
    linked, steps = np.zeros((2, shape[0]))
    for _ in range(_STEPS):
        observations, _, terminated, truncated, info = worlds.step(act(weights, observations))
        hits[running] += signals["collided"][running]
        earned[running] += worlds.robot_rewards[running]
        home[running] = signals["at_goal"][running]
        linked = linked + running * info["connected"]
        steps = steps + running
        running &= ~(terminated | truncated)
        if not running.any():
            break
    success = (home * (hits == 0)).mean(axis=1)
    connected = linked / steps
    return Trials(0.05 * earned.mean(axis=1) - (hits > 0).mean(axis=1) + success + 3.0 * connected, success, connected)


def train(generations: int, pairs: int, seed: int, out: Path) -> None:
    """Each pair of worlds has one scenario, and opposite changes to the weights. Adam follows the difference."""
    rng = np.random.default_rng(seed)
    began = time.process_time()
    worlds = gym.make_vec(NAVIGATION, 2 * pairs, num_threads=1, observe_lambda2=False)
    weights = first_weights(rng)
    mean, square = np.zeros((2, SIZE))
    curve = ["generation,cpu_minutes,success_pct,connected_pct"]
    for generation in range(1, generations + 1):
        changes = rng.standard_normal((pairs, SIZE))
        seeds = (FIRST_SEED + rng.integers(2**40, size=pairs)).tolist()
        trials = try_out(worlds, (weights + _SPREAD * np.vstack([changes, -changes])).astype(np.float32), 2 * seeds)
        gains = trials.fitness[:pairs] - trials.fitness[pairs:]
        slope = np.tanh(gains / (gains.std() + 1e-9)) @ changes / pairs
        mean = 0.8 * mean + 0.2 * slope
        square = 0.99 * square + 0.01 * slope**2
        rate = _RATE * min(1.0, 2.0 * (1.05 - generation / generations))
        weights += rate * mean / (np.sqrt(square / (1.0 - 0.99**generation)) + 1e-9)
        figures = ((time.process_time() - began) / 60.0, 100.0 * trials.success.mean(), 100.0 * trials.connected.mean())
        curve.append(f"{generation}," + ",".join(f"{figure:.1f}" for figure in figures))
        print("generation {}: {} min, {} % success, {} % connected".format(*curve[-1].split(",")), flush=True)
        save_weights(out / "weights.json", weights)
        write_text(out / "curve.csv", "\n".join(curve) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--generations", type=int, default=300)
    parser.add_argument("--pairs", type=int, default=128, help="of episodes, in each generation")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("out/learned"), help="gets weights.json and curve.csv")
    given = parser.parse_args()
    if min(given.generations, given.pairs - 1, given.seed + 1) < 1:
        parser.error("it needs at least 1 generation and 2 pairs, and a seed from 0")
    try:
        given.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--out: {error}")
    train(given.generations, given.pairs, given.seed, given.out)


if __name__ == "__main__":
    main()
