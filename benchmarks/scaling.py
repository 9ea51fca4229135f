"""How the cost of a step grows with the team and with the map, on one thread."""

import time

from common import NAVIGATION, median_seconds, publish

import gymnasium as gym
import numpy as np

import conn_envs

STEPS = 20


def stepping(env):
    """Random actions. The reset is not timed."""
    rng = np.random.default_rng(0)
    actions = rng.uniform(-1, 1, (STEPS, *env.action_space.shape))
    env.reset(seed=0)
    env.step(actions[0])
    return lambda: [env.step(action) for action in actions]


def teams() -> None:
    sizes = (100, 400, 1_000, 4_000)
    envs = {n: gym.make(NAVIGATION, num_robots=n, shield=True) for n in sizes}
    seconds = median_seconds({n: stepping(env) for n, env in envs.items()}, rounds=15)
    assert all(env.step(env.action_space.sample())[4]["lambda2"] > 0 for env in envs.values()), "λ₂ was skipped"
    costs = {n: 1e6 * seconds[n] / STEPS / n for n in sizes}
    rows = [[f"{n:,}", f"{cost:.1f}", f"{cost / costs[100]:.2f}"] for n, cost in costs.items()]
    publish("team-scaling", ["robots", "µs a robot-step, shield on", "ratio"], rows)


def maps() -> None:
    """The team stands in a clearing, with the obstacles all round it."""
    rng, env = np.random.default_rng(0), gym.make(NAVIGATION, obstacle_density=0)
    env.reset(seed=0)
    bearings, distances = rng.uniform(0, 2 * np.pi, 100_000), rng.uniform(600, 5_000, 100_000)
    discs = np.column_stack([distances * np.cos(bearings), distances * np.sin(bearings), np.ones(100_000)])
    few, many = (env.unwrapped.scenario.replace(obstacles=discs[:count]) for count in (10, 100_000))
    rows = []
    for label, make in {
        "one environment": lambda scenario: gym.make(NAVIGATION, scenario=scenario),
        "one environment, shield on": lambda scenario: gym.make(NAVIGATION, scenario=scenario, shield=True),
        "256 worlds": lambda scenario: gym.make_vec(NAVIGATION, 256, num_threads=1, scenario=scenario),
        "256 worlds, shield on": lambda s: gym.make_vec(NAVIGATION, 256, num_threads=1, scenario=s, shield=True),
    }.items():
        small, large = median_seconds({"few": stepping(make(few)), "many": stepping(make(many))}, rounds=25).values()
        rows.append([label, f"{1e6 * small / STEPS:,.0f}", f"{1e6 * large / STEPS:,.0f}", f"{large / small:.2f}"])
    publish("map-scaling", ["10 robots", "µs a step, 10 obstacles", "100,000 out of range", "ratio"], rows)


def convoy() -> None:
    rows = []
    for robots, seeds in ((20, 1), (10, 3), (100, 3), (300, 3), (1_000, 3)):  # the first loads the kernels
        env, began = gym.make(NAVIGATION, num_robots=robots), time.process_time()
        runs = [conn_envs.rollout(env, conn_envs.make_controller("convoy"), 100 + k).metrics for k in range(seeds)]
        flown, flawless = sum(m.makespan for m in runs), sum(m.team_success and m.connected_pct == 100 for m in runs)
        speed = flown / (time.process_time() - began)
        rows.append(
            [f"{robots:,}", f"{flawless}/{seeds}", ", ".join(f"{m.makespan:.0f}" for m in runs), f"{speed:.1f}"]
        )
    publish("convoy-scale", ["robots", "home, safe and connected", "makespans (s)", "times real time"], rows[1:])


if __name__ == "__main__":
    teams()
    maps()
    convoy()
