"""The cost of MPC–CLF–CBF's replan for one robot, against the time inside DAQP and against OSQP."""

import time
from unittest import mock

from common import NAVIGATION, publish

import daqp
import gymnasium as gym
import numpy as np
import osqp

import conn_envs


class Stopwatch:
    """Wraps a function and adds up the time inside it."""

    def __init__(self, function) -> None:
        self.function, self.seconds = function, 0.0

    def __call__(self, *arguments, **options):
        began = time.perf_counter()
        result = self.function(*arguments, **options)
        self.seconds += time.perf_counter() - began
        return result


def replan_times(episodes: list[conn_envs.Episode], solver: str, inside: Stopwatch | None = None) -> np.ndarray:
    """Microseconds a robot for each of the episodes' states: in all of `act`, shield included, or only `inside`."""
    times = []
    for episode in episodes:
        controller = conn_envs.make_controller("mpc-clf-cbf", solver=solver)
        controller.reset(episode.scenario, episode.dt)
        whole = Stopwatch(controller.act)
        watch = inside or whole
        for step, state in enumerate(zip(episode.positions[:300], episode.velocities, strict=False)):
            watch.seconds = 0.0
            whole(conn_envs.TeamState(step * episode.dt, *state))
            times.append(1e6 * watch.seconds / episode.scenario.num_robots)
    return np.array(times)


def flights(robots: int, seeds: int) -> list[conn_envs.Episode]:
    env = gym.make(NAVIGATION, num_robots=robots, time_limit=30)
    return [conn_envs.rollout(env, conn_envs.make_controller("mpc-clf-cbf"), seed) for seed in range(seeds)]


def inside_daqp(episodes: list[conn_envs.Episode]) -> np.ndarray:
    """In a pass of its own, so that the stopwatch is not in the whole replan's time."""
    with mock.patch.object(daqp, "solve", Stopwatch(daqp.solve)) as watch:
        return replan_times(episodes, "daqp", watch)


def inside_osqp(episodes: list[conn_envs.Episode]) -> np.ndarray:
    """Its C library's set-up and solve, without the Python wrapper, which costs far more."""
    watch = Stopwatch(osqp.OSQP.solve)

    def solve(solver, **options):
        result = watch.function(solver, **options)
        watch.seconds += result.info.run_time
        return result

    with mock.patch.object(osqp.OSQP, "solve", solve):
        return replan_times(episodes, "osqp", watch)


def figures(times: np.ndarray) -> list[str]:
    return [f"{value:,.0f}" for value in np.percentile(times, [50, 99])]


def main() -> None:
    episodes = flights(10, 1)
    series = {"whole replan, DAQP": replan_times(episodes, "daqp"), "inside DAQP": inside_daqp(episodes)}
    series["whole replan, OSQP"] = replan_times(episodes, "osqp")
    series["inside OSQP, by its own clock"] = inside_osqp(episodes)
    inside = series["inside DAQP"]
    rows = [[label, *figures(times), f"{np.median(times) / np.median(inside):.1f}"] for label, times in series.items()]
    publish("replan-speed", ["µs a robot", "median", "99th percentile", "median over the time inside DAQP"], rows)
    rows = []
    for robots in (4, 8, 12, 24, 48):
        episodes = flights(robots, 2)
        whole, inside = replan_times(episodes, "daqp"), inside_daqp(episodes)
        rows.append([robots, *figures(whole), f"{np.median(whole) / np.median(inside):.2f}"])
    publish("replan-growth", ["robots", "median µs a robot", "99th percentile", "over the time inside DAQP"], rows)


if __name__ == "__main__":
    main()
