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


def outages_of(connected: Array) -> list[Outage]:
    """From a flag for each state."""
    changes = np.flatnonzero(np.diff(connected.astype(bool), prepend=True, append=True))
    return [Outage(*pair) for pair in changes.reshape(-1, 2).tolist()]


def critical_link(flight: Flight, gauge: ConnectivityGauge, joined: int, apart: int) -> CriticalLink:
    """Between the states `joined` and `apart`. Of several, the shortest: the last to break, or the first to form."""
    gauge.connected(flight.positions[joined])
    links = gauge.pairs()
    gauge.connected(flight.positions[apart])
    nodes = gauge.nodes.positions(flight.positions[apart])
    lengths = np.linalg.norm(nodes[links[:, 0]] - nodes[links[:, 1]], axis=1)
    parts = gauge.graph.part[links]
    bridging = parts[:, 0] != parts[:, 1]
    later = gauge.nodes.positions(flight.positions[max(joined, apart)])
    if not len(links):  # the flags disagree with the positions, as in an edited episode
        return CriticalLink((), later.mean(axis=0), by_sight=False)
    chosen = np.where(bridging, lengths, np.inf).argmin() if bridging.any() else lengths.argmax()
    by_sight = gauge.model.by_sight and bool(lengths[chosen] <= gauge.model.radius)
    return CriticalLink(tuple(links[chosen].tolist()), later[links[chosen]].mean(axis=0), by_sight)
