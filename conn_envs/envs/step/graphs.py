"""The stages that find each world's links and its λ₂."""

from typing import TYPE_CHECKING

import numpy as np

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.envs.batch import Batch, copy_of_records, limits_of, node_is_active, nodes_of
from conn_envs.envs.step.block import Block, Features
from conn_envs.envs.step.tables import ObstacleTables, link_model_in, obstacles_in
from conn_envs.world.links.graph import NO_ROOM, Graph, add_pairs_in_range, count_parts, enlarged, keep_pairs_in_sight
from conn_envs.world.links.spectrum.dense import empty_laplacians
from conn_envs.world.links.spectrum.lambda2 import fill_lambda2
from conn_envs.world.robot_index import Pairs, as_index

if TYPE_CHECKING:
    from conn_envs.envs.step.map_store import MapStore


@direct
@kernel
def _link_by_range(batch: Batch, worlds: Array, graph: Graph, teams: Array) -> bool:
    """Return whether the links fit."""
    end = 0
    for k in range(len(worlds)):
        team = teams[k]
        positions = nodes_of(batch, worlds[k]).positions
        team["nodes"] = len(positions)
        team["radius"] = limits_of(batch, worlds[k]).comm_radius
        team["lambda2"] = 0.0
        team["first"] = end
        team["end"] = end = add_pairs_in_range(positions, team["radius"], graph, end)
        if end == NO_ROOM:
            return False
        if not batch.worlds[worlds[k]]["sight"]:
            team["parts"] = count_parts(graph, len(positions), team["first"], end)
    return True


@direct
@kernel
def _link_by_sight(
    batch: Batch, worlds: Array, tables: ObstacleTables, found: Array, graph: Graph, teams: Array
) -> None:
    for k in range(len(worlds)):
        team = teams[k]
        model = link_model_in(batch, worlds[k], obstacles_in(tables, worlds[k], found))
        if model.by_sight:
            team["end"] = keep_pairs_in_sight(
                nodes_of(batch, worlds[k]).positions, model, graph, team["first"], team["end"]
            )
            team["parts"] = count_parts(graph, team["nodes"], team["first"], team["end"])


@direct
@kernel
def _unlink_landed(batch: Batch, worlds: Array, graph: Graph, teams: Array) -> None:
    """They keep their ids, but have no links and count as no part."""
    ends, squared_lengths = graph.links
    for k in range(len(worlds)):
        team = teams[k]
        signals = batch.signals[worlds[k]]
        landed = batch.worlds[worlds[k]]["landed"]
        if landed:
            end = team["first"]
            for link in range(team["first"], team["end"]):
                i, j = as_index(ends[link, 0]), as_index(ends[link, 1])
                ends[end, 0], ends[end, 1] = i, j
                squared_lengths[end] = squared_lengths[link]
                end += node_is_active(signals, i) & node_is_active(signals, j)
            team["end"] = end
            team["parts"] = count_parts(graph, team["nodes"], team["first"], end) - landed


def find_links(block: Block) -> None:
    """Fill `block.graph` and `block.teams`, from the true positions."""
    while not _link_by_range(block.batch, block.worlds, block.graph, block.teams):
        block.graph = enlarged(block.graph)
    if block.features.sight:
        _link_by_sight(block.batch, block.worlds, block.store.obstacles, block.found, block.graph, block.teams)
    if block.features.dropouts:
        _unlink_landed(block.batch, block.worlds, block.graph, block.teams)


def _laplacians(_: Block) -> Array:
    return empty_laplacians()


@direct
@kernel
def _renumber(batch: Batch, worlds: Array, graph: Graph, teams: Array, ends: Array) -> None:
    """Make `teams` those of the active nodes alone, and write their links' `ends` in those numbers."""
    numbers = graph.part  # whoever needs the parts labels them anew
    for k in range(len(worlds)):
        team = teams[k]
        count = 0
        for node in range(team["nodes"]):
            numbers[node] = count
            count += node_is_active(batch.signals[worlds[k]], node)
        team["nodes"] = count
        for link in range(team["first"], team["end"]):
            for side in range(2):
                ends[link, side] = numbers[graph.links.ends[link, side]]


def find_lambda2(block: Block) -> None:
    links = block.graph.links
    teams = block.teams[: len(block.worlds)]
    most = block.num_robots + block.features.base
    if not block.features.dropouts:
        return fill_lambda2(block.memory(_laplacians), links, teams, (block.num_robots, most))
    survivors = copy_of_records(teams)
    links = Pairs(np.empty_like(links.ends), links.squared_lengths)
    _renumber(block.batch, block.worlds, block.graph, survivors, links.ends)
    fill_lambda2(block.memory(_laplacians), links, survivors, (1, most))
    teams["lambda2"] = survivors["lambda2"]


@kernel
def _mark_links(links: Pairs, teams: Array, linked: Array) -> None:
    for k in range(len(linked)):
        for link in range(teams[k]["first"], teams[k]["end"]):
            i, j = links.ends[link, 0], links.ends[link, 1]
            if i < linked.shape[1]:  # not the base
                linked[k, i, j] = linked[k, j, i] = True


def adjacency_of(batch: Batch, store: "MapStore", worlds: Array) -> Array:
    """(len(worlds), N, N) bool, which is built only for those who ask."""
    n = batch.signals.shape[1]
    used = Features(sight=bool(batch.worlds["sight"].any()), dropouts=bool(batch.worlds["landed"].any()))
    block = Block(len(worlds), n, store, used)
    block.batch = batch
    linked = np.zeros((len(worlds), n, n), bool)
    for first in range(0, len(worlds), block.size):
        block.worlds = worlds[first : first + block.size]
        find_links(block)
        _mark_links(block.graph.links, block.teams, linked[first : first + block.size])
    return linked
