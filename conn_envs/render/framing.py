"""Which part of the world a picture shows. A box is [[x_min, x_max], [y_min, y_max]]."""

from collections.abc import Sequence

import numpy as np

from conn_envs._types import Array
from conn_envs.harness.records.episode import Episode
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.links import NodeSet

_SURROUNDINGS = 0.07  # on each side of the action, over its longer side
_LEAST_SURROUNDINGS = 6.0  # over min_distance
_MOST_SHRINKING = 5.0  # of a workspace, on axes that it shares with a larger or a distant one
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


def union(boxes: Sequence[Array]) -> Array:
    return np.column_stack([np.min(boxes, axis=0)[:, 0], np.max(boxes, axis=0)[:, 1]])


def box_round(points: Array, scenario: Scenario) -> Array:
    """With some surroundings, and with the goals and any base."""
    points = np.vstack([points, NodeSet.of(scenario).positions(scenario.goals)])
    box = np.column_stack([points.min(axis=0), points.max(axis=0)])
    surroundings = max(_SURROUNDINGS * sides_of(box).max(), _LEAST_SURROUNDINGS * scenario.min_distance)
    return _grown(box, surroundings, workspace_box(scenario))


def action_box(episodes: Sequence[Episode]) -> Array:
    """The paths of all."""
    return union(
        [box_round(np.array([e.positions.min((0, 1)), e.positions.max((0, 1))]), e.scenario) for e in episodes]
    )


def sharing_axes(episodes: Sequence[Episode]) -> list[int]:
    """For each, the first episode whose axes it shares. All do, unless that would leave one a speck."""
    workspaces = [workspace_box(episode.scenario) for episode in episodes]

    def comparable(a: Array, b: Array) -> bool:
        return bool(sides_of(union([a, b])).max() <= _MOST_SHRINKING * min(sides_of(a).max(), sides_of(b).max()))

    firsts: list[int] = []
    for k, own in enumerate(workspaces):
        firsts.append(next((first for first in firsts if comparable(own, workspaces[first])), k))
    return firsts


def companions(episodes: Sequence[Episode]) -> list[list[Episode]]:
    """For each, all that share its axes, itself included."""
    firsts = sharing_axes(episodes)
    return [[e for e, other in zip(episodes, firsts, strict=True) if other == first] for first in firsts]


def action_boxes(episodes: Sequence[Episode]) -> list[Array]:
    """One for each, and the same for those that share their axes."""
    return list(map(action_box, companions(episodes)))


def widened(box: Array, sides: Array, limit: Array) -> Array:
    """`box` grown to `sides` about its middle, then slid or cut to stay inside `limit`."""
    sides = np.minimum(sides, sides_of(limit))
    low = np.maximum(np.minimum(box.mean(axis=1) - sides / 2.0, limit[:, 1] - sides), limit[:, 0])
    return np.column_stack([low, low + sides])
