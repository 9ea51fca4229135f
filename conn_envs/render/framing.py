"""Which part of the world a picture shows. A box is [[x_min, x_max], [y_min, y_max]]."""

from collections.abc import Sequence

import numpy as np

from conn_envs._types import Array
from conn_envs.harness.episode import Episode
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.graph import with_base

_SURROUNDINGS = 0.07  # on each side of the action, over its longer side
_LEAST_SURROUNDINGS = 6.0  # over min_distance
_RIM = 0.015  # of wall that shows round a map's free cells, over their longer side


def sides_of(box: Array) -> Array:
    return box[:, 1] - box[:, 0]


def _grown(box: Array, by: float, limit: Array) -> Array:
    return (box + np.array([-by, by])).clip(limit[:, :1], limit[:, 1:])


def workspace_box(scenario: Scenario) -> Array:
    """All that robots can reach. A map is often a small building in a large unknown, which is left out."""
    if scenario.map is None:
        return scenario.bounds
    free = scenario.map.free_bounds
    return _grown(free, _RIM * sides_of(free).max(), scenario.bounds)


def action_box(episodes: Sequence[Episode]) -> Array:
    """The paths, goals and bases of episodes in one workspace, with some of their surroundings."""
    points = np.concatenate(
        [
            with_base(e.scenario.base, np.vstack([e.positions.min((0, 1)), e.positions.max((0, 1)), e.scenario.goals]))
            for e in episodes
        ]
    )
    box, scenario = np.column_stack([points.min(axis=0), points.max(axis=0)]), episodes[0].scenario
    surroundings = max(_SURROUNDINGS * sides_of(box).max(), _LEAST_SURROUNDINGS * scenario.min_distance)
    return _grown(box, surroundings, workspace_box(scenario))


def action_boxes(episodes: Sequence[Episode]) -> list[Array]:
    """One for each. Those among the same obstacles get the same, so that they can be compared."""

    def same_place(a: Scenario, b: Scenario) -> bool:
        return np.array_equal(a.bounds, b.bounds) and np.array_equal(a.obstacles, b.obstacles)

    return [action_box([other for other in episodes if same_place(e.scenario, other.scenario)]) for e in episodes]


def widened(box: Array, sides: Array, limit: Array) -> Array:
    """`box` grown to `sides` about its middle, then slid or cut to stay inside `limit`."""
    sides = np.minimum(sides, sides_of(limit))
    low = np.maximum(np.minimum(box.mean(axis=1) - sides / 2.0, limit[:, 1] - sides), limit[:, 0])
    return np.column_stack([low, low + sides])
