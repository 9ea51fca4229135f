"""Saying which robots have not reached their goals, and why."""

from collections.abc import Iterable

import numpy as np

from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.graph import links_of
from conn_envs.world.obstacle_index import index_obstacles
from conn_envs.world.sight import clearances_along

_MOST_NAMED = 5
_AT_REST = 0.05  # share of max_speed


def named(robots: Iterable[int]) -> str:
    names = [f"robot_{robot}" for robot in robots]
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _crowded(points: Array, distance: float) -> Array:
    """Which points have another within `distance`."""
    pairs = links_of(points, distance) if distance > 0.0 else np.empty(0, np.intp)
    return np.bincount(pairs.ravel(), minlength=len(points)) > 0


def crowded_goals(scenario: Scenario, keep: float) -> str:
    """A sentence on goals that robots cannot all reach while they stay `keep` apart, or ""."""
    robots = np.flatnonzero(_crowded(scenario.goals, keep - 2.0 * scenario.goal_tolerance))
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
    index = index_obstacles(scenario.obstacles)
    goal_to_obstacle, to_obstacle = (clearances_along(p, p, index, 2.0 * keep) for p in (scenario.goals, positions))
    causes = {
        f"goal nearer to another goal than the {keep:.3g} m that is kept": _crowded(scenario.goals, keep),
        f"goal nearer to an obstacle than the {keep:.3g} m that is kept": goal_to_obstacle < keep,
        "still moving when the episode ended": abs(velocities).max(axis=1) > _AT_REST * scenario.max_speed,
        "stopped at an obstacle": to_obstacle < 1.5 * keep,
        "stopped by other robots": _crowded(positions, 1.5 * keep),
        "close, but not settled within goal_tolerance": distances < 2.0 * keep,
        "at rest in the open, held by links, a constraint or wind": short,
    }
    sentences = []
    for cause, applies in causes.items():
        if (short & applies).any():
            sentences.append(f"{named(np.flatnonzero(short & applies))} ({cause})")
            short = short & ~applies
    return f"{summary}: {'; '.join(sentences)}"
