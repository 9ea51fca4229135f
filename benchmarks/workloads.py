"""Work to time, through the public interface alone, so that any release can run it.

As a script it serves against_release.py: for each name on standard input it runs that workload, and prints its
processor seconds for each unit of work.
"""

import functools
import sys
import time

import gymnasium as gym
import numpy as np

import conn_envs

NAVIGATION = "conn_envs/Navigation-v0"
CROSSING = 280  # steps, in which nearly every team gets across the clutter


def crossing(env, steps: int = CROSSING):
    """A PD flies the teams through the clutter. Its actions are recorded first, so that they are not timed.

    Returns the run, which pays for its reset, and the share of steps on which teams are connected.
    """
    observations, actions, connected = env.reset(seed=0)[0], [], []
    for _ in range(steps):
        actions.append(3.0 * (1.3 * observations[..., 4:6] - observations[..., 2:4]))
        observations, *_, info = env.step(actions[-1])
        connected.append(np.mean(info["connected"]))

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            env.step(action)

    return run, float(np.mean(connected))


def single_step(**options):
    return crossing(gym.make(NAVIGATION, **options))[0], CROSSING


def parallel_step():
    env = conn_envs.navigation_v0.parallel_env()
    actions = dict.fromkeys(env.possible_agents, np.array([1.0, 0.0], np.float32))

    def run() -> None:
        env.reset(seed=0)
        for _ in range(200):
            env.step(actions)

    return run, 200


def batched_step(worlds: int = 1_024, threads: int = 1):
    env = gym.make_vec(NAVIGATION, worlds, num_threads=threads, autoreset_mode="same_step")
    return crossing(env)[0], worlds * CROSSING


def batched_map_step(worlds: int = 1_024, steps: int = 60):
    """Every world replays Convoy's way through one building."""
    task = {"layout": "rooms", "links": "sight", "shield": True}
    episode = conn_envs.rollout(gym.make(NAVIGATION, **task), conn_envs.make_controller("convoy"), seed=0)
    env = gym.make_vec(NAVIGATION, worlds, num_threads=1, scenario=episode.scenario, shield=True)
    actions = episode.accelerations[:steps, None].repeat(worlds, axis=1) / episode.scenario.max_accel

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            env.step(action)

    return run, worlds * steps


def acting(name: str):
    """`act` on every fourth state of a crossing, each of which the planners plan afresh."""
    episode = conn_envs.rollout(gym.make(NAVIGATION), conn_envs.make_controller("mpc-cbf"), seed=0)
    controller = conn_envs.make_controller(name)
    states = [conn_envs.TeamState(0.1 * k, episode.positions[k], episode.velocities[k]) for k in range(0, 240, 4)]
    controller.reset(episode.scenario, 0.1)
    return lambda: [controller.act(state) for state in states], len(states)


def whole_episode(name: str, **options):
    env, controller = gym.make(NAVIGATION, **options), conn_envs.make_controller(name)
    conn_envs.rollout(gym.make(NAVIGATION, num_robots=20, time_limit=1), controller, seed=0)  # to load its kernels

    def run() -> None:
        metrics = conn_envs.rollout(env, controller, seed=0, record_plans=False).metrics
        assert name == "pd" or (metrics.team_success and metrics.connected_pct == 100), metrics

    return run, 1


def first_step():
    def run() -> None:
        env = gym.make(NAVIGATION)
        env.reset(seed=0)
        env.step(env.action_space.sample())

    return run, 1


def first_uses():
    def run() -> None:
        first_step()[0]()
        for name in ("mpc-clf-cbf", "convoy"):
            conn_envs.rollout(gym.make(NAVIGATION, time_limit=1), conn_envs.make_controller(name), seed=0)
        env = gym.make(NAVIGATION, layout="rooms", links="sight", shield=True)
        env.reset(seed=0)
        env.step(env.action_space.sample())

    return run, 1


WORKLOADS = {
    "step": single_step,
    "shielded step": functools.partial(single_step, shield=True),
    "parallel step": parallel_step,
    "batched step": batched_step,
    "threaded step": functools.partial(batched_step, threads=2),
    "batched map step": batched_map_step,
    "replan": functools.partial(acting, "mpc-clf-cbf"),
    "reactive act": functools.partial(acting, "clf-cbf"),
    "rollout": functools.partial(whole_episode, "pd"),
    "large convoy": functools.partial(whole_episode, "convoy", num_robots=1_000),
    "first step": first_step,
    "first uses": first_uses,
}

if __name__ == "__main__":
    prepare = functools.cache(lambda name: WORKLOADS[name]())
    for line in sys.stdin:
        run, units = prepare(line.strip())
        clock = time.perf_counter if "threaded" in line else time.process_time
        began = clock()
        run()
        print((clock() - began) / units, flush=True)
