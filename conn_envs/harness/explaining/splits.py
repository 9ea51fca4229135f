"""Which link split a team, and which joined it again."""

from typing import NamedTuple

import numpy as np

from conn_envs._types import Array
from conn_envs.harness.explaining.flight import Flight
from conn_envs.world.links import ConnectivityGauge


class Outage(NamedTuple):
    """The states from `first` up to `end` are disconnected. `end` is past the last state if the team stays so."""

    first: int
    end: int


class CriticalLink(NamedTuple):
    """A link that a team has in one state, and that joins its parts in a neighbouring state."""

    ends: tuple[int, ...]  # nodes, so a base is N
    middle: Array
    by_sight: bool  # in range throughout, so an obstacle made the difference
    landed: tuple[int, ...] = ()  # the robots that made it instead, by dropping out


def outages_of(connected: Array) -> list[Outage]:
    """From a flag for each state."""
    changes = np.flatnonzero(np.diff(connected.astype(bool), prepend=True, append=True))
    return [Outage(*pair) for pair in changes.reshape(-1, 2).tolist()]


def _among(gauge: ConnectivityGauge, active: Array) -> ConnectivityGauge:
    return gauge if active.all() else ConnectivityGauge(gauge.nodes.among(active), gauge.model)


def _by_dropout(flight: Flight, gauge: ConnectivityGauge, state: int, landed: Array) -> CriticalLink:
    """A split is that of a landed robot's shortest link to one that it has left cut off. A reunion has no link."""
    robots = tuple(np.flatnonzero(landed).tolist())
    positions = flight.positions[state - 1]
    places = gauge.nodes.positions(flight.positions[state])
    survivors = _among(gauge, flight.active[state])
    survivors.connected(positions)
    before = _among(gauge, flight.active[state - 1])
    before.connected(positions)
    links = before.pairs()
    links = links[np.isin(links, robots).any(axis=1) & np.isin(links, survivors.cut_off()).any(axis=1)]
    if not len(links):
        return CriticalLink(robots[:1], places[robots[0]], by_sight=False, landed=robots)
    ends = links[np.linalg.norm(places[links[:, 0]] - places[links[:, 1]], axis=1).argmin()]
    return CriticalLink(tuple(ends.tolist()), places[ends].mean(axis=0), by_sight=False, landed=robots)


def critical_link(flight: Flight, gauge: ConnectivityGauge, joined: int, apart: int) -> CriticalLink:
    """Between the states `joined` and `apart`. Of several, the shortest: the last to break, or the first to form.

    `gauge` is for the whole team.
    """
    state = max(joined, apart)
    survivors = _among(gauge, flight.active[state])
    landed = flight.active[state - 1] & ~flight.active[state]
    if landed.any() and survivors.connected(flight.positions[state - 1]) == flight.connected[state]:
        return _by_dropout(flight, gauge, state, landed)
    survivors.connected(flight.positions[joined])
    links = survivors.pairs()
    survivors.connected(flight.positions[apart])
    nodes = gauge.nodes.positions(flight.positions[apart])
    lengths = np.linalg.norm(nodes[links[:, 0]] - nodes[links[:, 1]], axis=1)
    parts = survivors.nodes.parts_by_id(survivors.graph.part)[links]
    bridging = parts[:, 0] != parts[:, 1]
    later = gauge.nodes.positions(flight.positions[state])
    if not len(links):  # the flags disagree with the positions, as in an edited episode
        return CriticalLink((), later.mean(axis=0), by_sight=False)
    chosen = np.where(bridging, lengths, np.inf).argmin() if bridging.any() else lengths.argmax()
    by_sight = gauge.model.by_sight and bool(lengths[chosen] <= gauge.model.radius)
    return CriticalLink(tuple(links[chosen].tolist()), later[links[chosen]].mean(axis=0), by_sight)
