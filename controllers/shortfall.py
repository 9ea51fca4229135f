"""Saying which robots have not reached their goals, and why."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial import KDTree

from conn_envs._types import Array
from conn_envs.world.scenario import Scenario

_MOST_NAMED = 5
_AT_REST = 0.05  # share of max_speed


def named(robots: Iterable[int]) -> str:
    names = [f"robot_{robot}" for robot in robots]
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _clearances(points: Array, obstacles: Array) -> tuple[Array, Array]:
    """From each point to the nearest other one, and to the nearest obstacle."""
    to_obstacles = [(np.hypot(*(obstacles[:, :2] - point).T) - obstacles[:, 2]).min(initial=np.inf) for point in points]
    return KDTree(points).query(points, [2])[0][:, 0], np.array(to_obstacles)


def crowded_goals(scenario: Scenario, keep: float) -> str:
    """A sentence on goals that robots cannot all reach while they stay `keep` apart, or ""."""
    nearest = KDTree(scenario.goals).query(scenario.goals, [2])[0][:, 0]
    robots = np.flatnonzero(nearest + 2.0 * scenario.goal_tolerance < keep)
    if not len(robots):
        return ""
    return f"the goals of {named(robots)} are closer together than the {keep:.3g} m kept between robots"


def explain_shortfall(scenario: Scenario, positions: Array, velocities: Array, keep: float, known: str) -> str:
    """A sentence on the robots that are not at their goals, or "".

    `keep` is the clearance that the controller holds, and `known` a cause that it foresaw for the whole team.
    """
    distances = np.linalg.norm(scenario.goals - positions, axis=1)
    short = distances > scenario.goal_tolerance
    if not short.any():
        return ""
    summary = f"{short.sum()} of {len(short)} robots ended short of their goals, by up to {distances.max():.3g} m"
    if known:
        return f"{known}; {summary}: {named(np.flatnonzero(short))}"
    goal_to_goal, goal_to_obstacle = _clearances(scenario.goals, scenario.obstacles)
    to_robot, to_obstacle = _clearances(positions, scenario.obstacles)
    causes = {
        f"goal nearer to another goal than the {keep:.3g} m that is kept": goal_to_goal < keep,
        f"goal nearer to an obstacle than the {keep:.3g} m that is kept": goal_to_obstacle < keep,
        "still moving when the episode ended": abs(velocities).max(axis=1) > _AT_REST * scenario.max_speed,
        "stopped at an obstacle": to_obstacle < 1.5 * keep,
        "stopped by other robots": to_robot < 1.5 * keep,
        "close, but not settled within goal_tolerance": distances < 2.0 * keep,
        "at rest in the open, held by links or by wind": short,
    }
    sentences = []
    for cause, applies in causes.items():
        if (short & applies).any():
            sentences.append(f"{named(np.flatnonzero(short & applies))} ({cause})")
            short = short & ~applies
    return f"{summary}: {'; '.join(sentences)}"
