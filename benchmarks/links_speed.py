"""A batched step with sight links against one with range links. Its argument, if any, is a further map to time."""

import sys
import time
from pathlib import Path

from common import NAVIGATION, publish

import gymnasium as gym
import numpy as np
from maps_speed import convoy_steps

WORLDS, STEPS, ROUNDS, FIRST_SEED = 32, 150, 5, 1000


def convoy_actions(**options) -> np.ndarray:
    """Teams that travel in sight-contact, so that both kinds of link pay for λ₂ at every step."""
    env = gym.make(NAVIGATION, links="sight", **options)
    actions = np.zeros((STEPS, WORLDS, *env.action_space.shape), np.float32)
    for world in range(WORLDS):
        steps = convoy_steps(env, FIRST_SEED + world)
        next(steps)
        for step, action in zip(range(STEPS), steps, strict=False):
            actions[step, world] = action
    return actions


def microseconds(env, actions: np.ndarray) -> float:
    """Of processor time for a world-step. Teams that get home early stay there."""
    env.reset(seed=FIRST_SEED)
    began = time.process_time()
    for action in actions:
        env.step(action)
    return 1e6 * (time.process_time() - began) / STEPS / WORLDS


def compared(actions: np.ndarray, **options) -> list[str]:
    envs = [
        gym.make_vec(NAVIGATION, WORLDS, num_threads=1, autoreset_mode="disabled", links=links, **options)
        for links in ("range", "sight")
    ]
    turns = np.array([[microseconds(env, actions) for env in envs] for _ in range(ROUNDS + 1)])[1:]  # 0 compiles
    return [*(f"{each:.1f}" for each in np.median(turns, axis=0)), f"{np.median(turns[:, 1] / turns[:, 0]):.2f}"]


def main() -> None:
    places = {"clutter": {"layout": "clutter"}, "rooms": {"layout": "rooms"}}
    places |= {Path(file).stem: {"map": file} for file in sys.argv[1:] if file != "--publish"}
    rows = []
    for name, place in places.items():
        for robots in (10, 30):
            actions = convoy_actions(num_robots=robots, **place)
            free, shielded = (compared(actions, num_robots=robots, shield=shield, **place) for shield in (False, True))
            rows.append([name, robots, *free, *shielded])
    columns = ["range (µs)", "sight (µs)", "ratio"]
    publish("links-speed", ["place", "robots", *columns, "shield on: " + columns[0], *columns[1:]], rows)


if __name__ == "__main__":
    main()
