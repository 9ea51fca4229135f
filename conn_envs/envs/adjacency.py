"""The links between the robots of many worlds as dense matrices, which are built only for those who ask."""

from collections.abc import Sequence

import numpy as np

from conn_envs._jit import kernel
from conn_envs._types import Array
from conn_envs.envs.map_store import Maps, Stored, Surveys, obstacles_of, terrain_in
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.graph import NO_ROOM, Graph, build_graph, empty_graph, enlarged
from conn_envs.world.obstacle_index import room_for_queries


@kernel
def _mark_links(
    positions: Array,
    radii: Array,
    sight: Array,
    maps: Maps,
    surveys: Surveys | None,
    found: Array,
    graph: Graph,
    linked: Array,
    first: int,
) -> int:
    """Return the number of worlds, or the first whose links need a larger graph."""
    for world in range(first, len(positions)):
        walls = terrain_in(surveys, world, obstacles_of(maps, world, found), sight[world])
        count, _ = build_graph(positions[world], radii[world], walls, graph)
        if count == NO_ROOM:
            return world
        for link in range(count):
            i, j = graph.links.ends[link, 0], graph.links.ends[link, 1]
            linked[world, i, j] = linked[world, j, i] = True
    return len(positions)


def adjacency_of(positions: Array, scenarios: Sequence[Scenario], store: Stored) -> Array:
    """(W, N, N) bool, for `positions` shaped (W, N, 2) in the worlds of `store`."""
    (worlds, n, _), points = positions.shape, np.array(positions, order="C")
    radii, linked = np.array([scenario.comm_radius for scenario in scenarios]), np.zeros((worlds, n, n), bool)
    sight = np.array([scenario.links == "sight" for scenario in scenarios])
    terrain = (sight, store.maps, store.surveys if sight.any() else None, room_for_queries(store.most_obstacles))
    graph, done = empty_graph(n), 0
    while (done := _mark_links(points, radii, *terrain, graph, linked, done)) < worlds:
        graph = enlarged(graph)
    return linked
