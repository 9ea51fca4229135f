"""The second half of a step, for a range of worlds: the graph, observations and scores of the new state."""

import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import kernel, subroutine
from conn_envs._types import Array
from conn_envs.envs.batch import Batch, Settings, limits_of, team_of
from conn_envs.envs.map_store import Maps, obstacles_of
from conn_envs.envs.task import score
from conn_envs.world.effects import measure
from conn_envs.world.graph import NO_ROOM, Graph, build_graph, empty_graph
from conn_envs.world.obstacle_index import room_for_queries
from conn_envs.world.sensing import LAMBDA2_ENTRY, Senses, bounded_lambda2, empty_senses, observe
from conn_envs.world.spectrum.dense import load_laplacian, solve_laplacians
from conn_envs.world.spectrum.sparse import VALUE_TOLERANCE, fiedler
from conn_envs.world.spectrum.tridiagonal import LANES

# Which worlds to assess: those that have moved, those that are restarting, or the former with nothing but a look.
MOVED, RESTARTING, LOOK = 1, 2, 4


class SensingWork(NamedTuple):
    graph: Graph
    senses: Senses
    found: Array


def empty_sensing_work(num_robots: int, num_obstacles: int) -> SensingWork:
    return SensingWork(empty_graph(num_robots), empty_senses(num_robots), room_for_queries(num_obstacles))


@subroutine
def _publish_lambda2(lambda2: float, batch: Batch, world: int, observations: Array) -> None:
    batch.outcomes[world]["lambda2"] = lambda2
    for i in range(observations.shape[1]):
        batch.signals[world, i]["lambda2"] = lambda2
        if observations.shape[2] > LAMBDA2_ENTRY:
            observations[world, i, LAMBDA2_ENTRY] = bounded_lambda2(lambda2)


@kernel
def assess_worlds(
    batch: Batch,
    maps: Maps,
    settings: Settings,
    work: SensingWork,
    laplacians: Array | None,
    vector: Array | None,
    observations: Array,
    which: int,
    first: int,
    end: int,
) -> int:
    """Return `end`, or the first world whose links need a larger graph.

    Small teams take `laplacians` and others a `vector` of N. The solver whose room is None is not even compiled.
    """
    n, lanes = observations.shape[1], 0
    for world in range(first, end):
        state = batch.worlds[world]
        if which & (RESTARTING if state["restarting"] else MOVED | LOOK):
            team, limits = team_of(batch, world), limits_of(batch, world)
            count, parts = build_graph(team.positions, limits.comm_radius, work.graph)
            if count == NO_ROOM:
                return world
            if not which & LOOK:
                measure(team.positions, settings.position_noise, state["stream"], team.measured_positions)
                measure(team.velocities, settings.velocity_noise, state["stream"], team.measured_velocities)
            obstacles, links = obstacles_of(maps, world, work.found), work.graph.links
            positions, velocities, seen = team.measured_positions, team.measured_velocities, observations[world]
            observe(
                team.positions, positions, velocities, team.goals, obstacles, limits, links, count, work.senses, seen
            )
            if not which & LOOK:
                if state["restarting"]:
                    state["restarting"], batch.outcomes[world]["min_clearance"] = 0, math.inf
                score(batch, world, settings, limits, parts == 1, work.senses.clearance)
            if parts > 1 or n == 1:
                _publish_lambda2(np.float64(0.0), batch, world, observations)
            elif vector is not None:
                lambda2 = fiedler(links, count, limits.comm_radius, VALUE_TOLERANCE, vector)
                _publish_lambda2(lambda2, batch, world, observations)
            elif laplacians is not None:
                load_laplacian(laplacians, lanes, n, links, count, limits.comm_radius)
                laplacians[0]["world"][lanes] = world
                lanes += 1
        if laplacians is not None and (lanes == LANES or world == end - 1):
            solve_laplacians(laplacians, n, lanes)
            for lane in range(lanes):
                solved = laplacians[0]
                _publish_lambda2(solved["reduced"]["value"][lane], batch, solved["world"][lane], observations)
            lanes = 0
    return end
