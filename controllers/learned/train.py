"""Trains the policy from nothing, by PPO in NumPy, in clutter and in buildings at once.

python -m controllers.learned.train --out out/learned
"""

import argparse
import collections
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from conn_envs._files import write_text
from conn_envs._registration import BUILDING, CLUTTER
from conn_envs._types import Array
from conn_envs.envs.options import RewardWeights
from conn_envs.envs.task.guided.observation import SIZE
from conn_envs.training import PerRobot
from controllers.learned.network import Network
from controllers.learned.ppo import Experience, Learner
from controllers.learned.shaping import shaped_rewards
from controllers.learned.weights import save_weights

FIRST_SEED = 1_000_000  # far from the seeds that results are reported on
_OUTDOORS = {"id": CLUTTER, "reward_weights": RewardWeights(time=1.0, collision=8.0, strain=8.0)}
# A team that is stuck has taught what it can by 45 s. Doors force strain on links, so that costs less.
_INDOORS = {"id": BUILDING, "time_limit": 45, "reward_weights": RewardWeights(time=3.0, collision=8.0, strain=4.0)}
# Each task's share of the worlds, and its options.
TASKS: dict[str, tuple[float, dict[str, Any]]] = {
    "clutter": (0.4, _OUTDOORS),
    "clutter_shielded": (0.1, _OUTDOORS | {"links": "sight", "shield": "local"}),
    "building": (0.1, _INDOORS),
    "building_shielded": (0.4, _INDOORS | {"shield": "local", "pool": 1_024}),
}
_HIDDEN = (96, 96)
_STEPS = 32  # of each world, in an iteration
_RATE = 1.5e-3
_SPREADS = (0.4, 0.15)  # of the actions, at the start and at the end
_REWARD_SCALE = 0.15
_REPORT_EVERY = 50  # iterations


class _Practice:
    """The worlds of all tasks, as one list of robots."""

    def __init__(self, worlds: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._envs = [
            PerRobot(gym.make_vec(num_envs=max(round(share * worlds), 1), num_threads=1, **options))
            for share, options in TASKS.values()
        ]
        seeds = (FIRST_SEED + rng.integers(2**40, size=len(TASKS))).tolist()
        self._observations = np.concatenate([e.reset(seed=s)[0] for e, s in zip(self._envs, seeds, strict=True)])
        self._ended = np.zeros(len(self._observations), bool)
        counts = [env.num_envs for env in self._envs]
        self._borders = np.cumsum(counts)[:-1]
        self._task_codes = np.eye(len(TASKS), dtype=np.float32).repeat(counts, axis=0)  # for the critic alone
        self.endings = {name: collections.deque[tuple[float, float]](maxlen=3_000) for name in TASKS}
        """The success and the connected time of each task's latest episodes, once for each robot."""

    def _step(self, actions: Array, strictness: float) -> tuple[Array, Array]:
        """Return the rewards, and who has terminated."""
        results = []
        for name, env, own in zip(TASKS, self._envs, np.split(actions, self._borders), strict=True):
            observations, rewards, terminated, truncated, info = env.step(own)
            ended = terminated | truncated
            self.endings[name].extend(zip(info["is_success"][ended], info["connected_pct"][ended], strict=True))
            shaped = shaped_rewards(rewards, observations, info, env.unwrapped.num_envs, strictness)
            results.append((observations, shaped, terminated, ended))
        self._observations, rewards, terminated, self._ended = map(np.concatenate, zip(*results, strict=True))
        return (_REWARD_SCALE * rewards).astype(np.float32), terminated

    def collect(self, policy: Network, spread: float, strictness: float) -> Experience:
        seen = [self._observations]
        steps = []
        for _ in range(_STEPS):
            restarted = self._ended
            means = policy(self._observations)
            actions = means + spread * self._rng.standard_normal(means.shape, np.float32)
            steps.append((actions, means, *self._step(actions, strictness), restarted))
            seen.append(self._observations)
        observations = np.stack(seen)
        codes = np.broadcast_to(self._task_codes, (len(seen), *self._task_codes.shape))
        return Experience(
            observations, np.concatenate([observations, codes], axis=2), *map(np.stack, zip(*steps, strict=True))
        )


def train(generations: int, pairs: int, seed: int, out: Path) -> None:
    """For so many iterations, on twice `pairs` worlds."""
    rng = np.random.default_rng(seed)
    began = time.process_time()
    practice = _Practice(2 * pairs, rng)
    policy = Network.untrained(rng, (SIZE, *_HIDDEN, 2))
    learner = Learner(policy, Network.untrained(rng, (SIZE + len(TASKS), *_HIDDEN, 1)), rng)
    columns = (f"{name}_{figure}_pct" for name in TASKS for figure in ("teams", "connected"))
    curve = [",".join(["generation", "cpu_minutes", *columns])]
    print(curve[0], flush=True)
    for done in range(1, generations + 1):
        left = 1.0 - (done - 1) / generations
        spread = _SPREADS[1] + left * (_SPREADS[0] - _SPREADS[1])
        learner.learn(practice.collect(policy, spread, min(3.0 * (1.0 - left), 1.0)), spread, _RATE * left)
        if done % _REPORT_EVERY == 0 or done == generations:
            means = (np.mean(latest or [(0.0, 0.0)], axis=0) * (100.0, 1.0) for latest in practice.endings.values())
            figures = ((time.process_time() - began) / 60.0, *np.concatenate(list(means)))
            curve.append(f"{done}," + ",".join(f"{figure:.1f}" for figure in figures))
            print(curve[-1], flush=True)
            save_weights(out / "weights.json", policy)
            write_text(out / "curve.csv", "\n".join(curve) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--generations", type=int, default=2_000, help=f"of the policy, each after {_STEPS} steps")
    parser.add_argument("--pairs", type=int, default=100, help="half the number of worlds")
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
