"""The option `dropouts`: which robots land, and after how many steps."""

import math
import warnings
from typing import Any

import numpy as np

from conn_envs._options import brief, plain_whole
from conn_envs._types import Array
from conn_envs.envs.timing import count_steps, first_step_from
from conn_envs.scenario.scenario import Scenario

Dropouts = int | tuple[tuple[int, float], ...] | None
_DRAWN_SHARES = (0.2, 0.8)  # of the least time that the survivors need
_SPAWN_KEY = (1,)  # keeps these draws apart from a plant's, which follow the same seed


def _checked_pair(entry: Any) -> tuple[int, float]:
    if not (isinstance(entry, list | tuple) and len(entry) == 2):
        raise ValueError(f"expected (robot, seconds) pairs, such as [[3, 12.0]], but one entry is {brief(entry)}")
    robot = plain_whole(entry[0])
    seconds = entry[1]
    if type(robot) is not int or robot < 0:
        raise ValueError(f"a robot must be a whole number from 0, got {brief(entry[0])}")
    if type(seconds) not in (int, float) or not 0.0 <= seconds < 1e300:
        raise ValueError(f"the time of robot_{robot} must be a finite number of seconds from 0, got {brief(seconds)}")
    return robot, float(seconds)


def checked_dropouts(given: Any) -> Dropouts:
    """All that can be checked without the team's size."""
    given = plain_whole(given)
    if given is None or (type(given) is int and given >= 0):
        return given
    if not isinstance(given, list | tuple):
        pairs = "a list of (robot, seconds) such as [[3, 12.0]]"  # in brackets, which the command line needs
        raise ValueError(f"expected a whole number from 0, or {pairs}, got {brief(given)}")
    times: dict[int, float] = {}
    for robot, seconds in map(_checked_pair, given):
        if robot in times:
            raise ValueError(f"robot_{robot} is named twice, but a robot that has landed stays down")
        times[robot] = seconds
    return tuple(times.items())


def check_against_team(dropouts: Dropouts, num_robots: int) -> None:
    if isinstance(dropouts, tuple):
        for robot, _ in dropouts:
            if robot >= num_robots:
                raise ValueError(f"dropouts: there is no robot_{robot}, as the robots are 0 to {num_robots - 1}")
    count = len(dropouts) if isinstance(dropouts, tuple) else dropouts or 0
    if count >= num_robots:
        raise ValueError(f"dropouts: {count} of {num_robots} robots would drop out, but at least one must be left")


def _drawn(count: int, scenario: Scenario, dt: float, seed: int) -> Array:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=_SPAWN_KEY))
    robots = rng.choice(scenario.num_robots, count, replace=False)
    to_go = np.delete(abs(scenario.goals - scenario.starts), robots, axis=0).max() - scenario.goal_tolerance
    least_time = min(to_go / scenario.max_speed, scenario.time_limit)
    steps = np.full(scenario.num_robots, math.inf)
    steps[robots] = np.floor(rng.uniform(*_DRAWN_SHARES, count) * least_time / dt).clip(1.0)
    return steps


def landing_steps(dropouts: Dropouts, scenario: Scenario, dt: float, seed: int) -> Array | None:
    """(N,) the steps that each robot flies, or inf. None if no robot is to land."""
    if not dropouts:
        return None
    if isinstance(dropouts, int):
        return _drawn(dropouts, scenario, dt, seed)
    steps = np.full(scenario.num_robots, math.inf)
    for robot, seconds in dropouts:
        steps[robot] = first_step_from(seconds, dt)
        if steps[robot] > count_steps(scenario.time_limit, dt):
            late = f"{seconds:g} s is past the time limit of {scenario.time_limit:g} s"
            warnings.warn(f"dropouts: {late}, so robot_{robot} will not drop out", stacklevel=2)
    return steps
