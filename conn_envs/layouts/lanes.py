"""Teams in lanes too narrow to pass in, where robots must arrive in the order in which they set out."""

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from conn_envs._types import Array
from conn_envs.layouts.ground import Ground
from conn_envs.routing.passages import both_ways


def in_single_file(ground: Ground, group: Array) -> int:
    """How many of `group` stand in lanes."""
    if ground.lanes is None:
        return 0
    return int(np.isfinite(ground.lanes.query(group, distance_upper_bound=0.5 * ground.key.standoff)[0]).sum())


def in_route_order(ground: Ground, starts: Array, goals: Array) -> Array:
    """`goals`, rearranged so that the robot in front gets the farthest."""
    nodes = ground.passages.nodes
    edges = ground.passages.edges
    graph = both_ways(edges, np.linalg.norm(nodes[edges[:, 0]] - nodes[edges[:, 1]], axis=1) + 1e-9, len(nodes))
    places = ground.inside[KDTree(nodes[ground.inside]).query(np.concatenate([starts, goals]))[1]]
    n = len(starts)
    # The two ends of the task are sought among both groups, which may overlap.
    to_front = dijkstra(graph, indices=places[dijkstra(graph, indices=places[0])[places].argmax()])[places]
    from_rear = dijkstra(graph, indices=places[to_front.argmax()])[places]
    matched = np.empty_like(goals)
    matched[to_front[:n].argsort()] = goals[np.argsort(-from_rear[n:])]
    return matched
