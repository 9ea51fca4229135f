"""The second half of a step, for a range of worlds: the graph, observations and scores of the new state."""

import math
from typing import NamedTuple

import numpy as np

from conn_envs._jit import direct, kernel, subroutine
from conn_envs._types import Array
from conn_envs.envs.batch import NO_BASE, Batch, limits_of, nodes_of, team_of
from conn_envs.envs.map_store import Maps, Surveys, obstacles_of, scan_lines_in, terrain_in
from conn_envs.envs.task import score
from conn_envs.world.effects import measure
from conn_envs.world.graph import NO_ROOM, Graph, build_graph, empty_graph, enlarged
from conn_envs.world.obstacle_index import room_for_queries
from conn_envs.world.sensing import (
    LAMBDA2_ENTRY,
    Senses,
    bounded_lambda2,
    empty_senses,
    observe_obstacles,
    observe_team,
)
from conn_envs.world.spectrum.dense import SMALL_TEAM, empty_laplacians, load_laplacian, solve_laplacians
from conn_envs.world.spectrum.sparse import VALUE_TOLERANCE, fiedler
from conn_envs.world.spectrum.tridiagonal import LANES

# Which worlds to assess: those that have moved, those that are restarting, or the former with nothing but a look.
MOVED, RESTARTING, LOOK = 1, 2, 4


class SensingWork(NamedTuple):
    graph: Graph
    senses: Senses
    found: Array
    laplacians: Array
    waiting: Array  # (LANES,) the worlds whose λ₂ is still to be found
    nodes: Array  # (2, nodes, 2): room for `nodes_of`


def empty_sensing_work(n: int, num_obstacles: int, *, base: bool = False) -> SensingWork:
    """With `base`, each world's graph has one more node."""
    found, waiting, nodes = room_for_queries(num_obstacles), np.empty(LANES, np.int64), np.empty((2, n + base, 2))
    return SensingWork(empty_graph(n + base), empty_senses(n, base=base), found, empty_laplacians(), waiting, nodes)


@subroutine
def _bring_goals(signals: Array, positions: Array, goals: Array) -> None:
    """A relay has arrived wherever it is."""
    for i in range(len(goals)):
        if signals[i]["relay"]:
            goals[i, 0], goals[i, 1] = positions[i, 0], positions[i, 1]


@subroutine
def _set_lambda2(batch: Batch, observations: Array, world: int, lambda2: float) -> None:
    batch.outcomes[world]["lambda2"] = lambda2
    for i in range(observations.shape[1]):
        batch.signals[world, i]["lambda2"] = lambda2
        if observations.shape[2] > LAMBDA2_ENTRY:
            observations[world, i, LAMBDA2_ENTRY] = bounded_lambda2(lambda2)


@direct
@kernel
def _publish(batch: Batch, observations: Array, worlds: Array, values: Array, count: int) -> None:
    for k in range(count):
        _set_lambda2(batch, observations, worlds[k], values[k])


@direct
@kernel
def _assess_some(
    batch: Batch,
    maps: Maps,
    surveys: Surveys | None,
    work: SensingWork,
    observations: Array,
    which: int,
    first: int,
    end: int,
) -> tuple[int, int, int, int]:
    """Go on until λ₂ must be solved for: when small teams have filled the lanes, or after each large one.

    Return the next world, how many are waiting, their graphs' nodes, and the last one's number of links or NO_ROOM.
    """
    robots, n, waiting, count = observations.shape[1], 0, 0, 0
    for world in range(first, end):
        state = batch.worlds[world]
        if not which & (RESTARTING if state["restarting"] else MOVED | LOOK):
            continue
        team, limits, conditions = team_of(batch, world), limits_of(batch, world), state["conditions"]
        base = state["base"]
        nodes = robots + (base[0] != NO_BASE[0])
        if waiting and nodes != n:
            return world, waiting, n, count
        n, obstacles = nodes, obstacles_of(maps, world, work.found)
        terrain, lines = terrain_in(surveys, world, obstacles, state["sight"] > 0), scan_lines_in(surveys, world)
        truth = nodes_of(team.positions, team.velocities, base, work.nodes).positions
        count, parts = build_graph(truth, limits.comm_radius, terrain, work.graph)
        if count == NO_ROOM:
            return world, waiting, n, count
        parts -= len(work.graph.part) - n
        if not which & LOOK:
            measure(team.positions, conditions["position_noise"], state["stream"], team.measured_positions)
            measure(team.velocities, conditions["velocity_noise"], state["stream"], team.measured_velocities)
        links, seen = work.graph.links, observations[world]
        positions, velocities = nodes_of(team.measured_positions, team.measured_velocities, base, work.nodes)
        if state["relays"]:
            _bring_goals(batch.signals[world], team.measured_positions, team.goals)
        observe_team(positions, velocities, team.goals, limits, links, count, work.senses, seen)
        if state["relays"]:
            _bring_goals(batch.signals[world], team.positions, team.goals)
        observe_obstacles(team.positions, obstacles, terrain, lines, limits, work.senses, seen)
        if not which & LOOK:
            if state["restarting"]:
                state["restarting"], batch.outcomes[world]["min_clearance"] = 0, math.inf
            score(batch, world, limits, parts == 1, work.senses.clearance)
        if parts > 1 or n == 1:
            _set_lambda2(batch, observations, world, 0.0)
            continue
        if n <= SMALL_TEAM:
            load_laplacian(work.laplacians, waiting, n, links, count, limits.comm_radius)
        work.waiting[waiting] = world
        waiting += 1
        if n > SMALL_TEAM or waiting == LANES:
            return world + 1, waiting, n, count
    return end, waiting, n, count


def assess_worlds(
    batch: Batch,
    maps: Maps,
    surveys: Surveys | None,
    work: SensingWork,
    observations: Array,
    which: int,
    first: int,
    end: int,
) -> SensingWork:
    """Return `work`, with a larger graph if the links needed one. Only the solver that is used gets compiled."""
    while first < end:
        first, waiting, n, count = _assess_some(batch, maps, surveys, work, observations, which, first, end)
        if waiting and n <= SMALL_TEAM:
            _publish(batch, observations, work.waiting, solve_laplacians(work.laplacians, n, waiting), waiting)
        elif waiting:
            radius = float(limits_of(batch, first - 1).comm_radius)
            lambda2 = fiedler(work.graph.links, count, radius, VALUE_TOLERANCE, np.empty(n))
            _publish(batch, observations, work.waiting, np.array([lambda2]), 1)
        if count == NO_ROOM:
            work = work._replace(graph=enlarged(work.graph))
    return work
