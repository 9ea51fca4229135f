"""Scoring a policy as it trains, for train_ppo.py and train_benchmarl.py."""

import csv
import time
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np

import conn_envs

Policy = Callable[[np.ndarray], np.ndarray]  # from a row of observations for each robot to their actions
FIRST_TRAINING_SEED = 1_000_000  # far from those that policies are scored on
FIGURES = ("is_success", "success_pct", "connected_pct")


def score(policy: Policy, env_id: str, episodes: int) -> list[float]:
    """The means of FIGURES over the seeds from 2000. With pool=0, their buildings are none that training has met."""
    worlds = gym.make_vec(env_id, episodes, num_threads=1, pool=0)
    robots = conn_envs.training.PerRobot(worlds)
    observations, _ = robots.reset(seed=2_000)
    running, totals = np.ones(robots.num_envs, bool), np.zeros(len(FIGURES))
    while running.any():
        observations, _, terminated, truncated, info = robots.step(policy(observations))
        ended = running & (terminated | truncated)
        totals += [info[name][ended].sum() for name in FIGURES]
        running &= ~ended
    return (totals / robots.num_envs).tolist()


class Curve:
    """Writes a row to curve.csv after each tenth of the training. Scoring is left out of the minutes."""

    def __init__(self, policy: Policy, env_id: str, steps: int, episodes: int, out: Path) -> None:
        self.policy, self.env_id, self.steps, self.episodes, self.out = policy, env_id, steps, episodes, out
        self.rows = [("robot_steps", "cpu_minutes", "teams_home_pct", "robots_home_pct", "connected_pct")]
        self.began = time.process_time()
        out.mkdir(parents=True, exist_ok=True)

    def note(self, steps: int) -> None:
        if 10 * steps < len(self.rows) * self.steps:
            return
        paused = time.process_time()
        teams, *others = score(self.policy, self.env_id, self.episodes)
        self.rows.append((str(steps), *(f"{x:.1f}" for x in ((paused - self.began) / 60, 100 * teams, *others))))
        print("{} steps, {} min: {} % of teams and {} % of robots home, {} % connected".format(*self.rows[-1]))
        with open(self.out / "curve.csv", "w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(self.rows)
        self.began += time.process_time() - paused
