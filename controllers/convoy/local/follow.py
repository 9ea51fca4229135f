"""A remedy that needs no request: a robot that its link holds back flies along that link, and plans afresh there.

Links form a tree toward the robot that started in the middle. So a tail that has caught on an obstacle draws itself in.
"""

import math

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.world.links.relative_graph import Partners
from conn_envs.world.shield.local import BASE, Counts, Sensed
from conn_envs.world.view import Briefing
from controllers.convoy.local.beacons import START, UNKNOWN, Beacons
from controllers.convoy.local.topology import STRAINED
from controllers.convoy.progress import Progress

_NEAR = 0.3  # share of the radio range at which a robot has caught up


@direct
@kernel
def _find_parent(start: Array, counts: Counts, nodes: Sensed, partners: Partners, own: Array, latest: Array) -> int:
    """Set the robot's `depth`, and return which of its partners leads to the root, or −1."""
    beacon = own[0]
    depth = math.inf
    parent = -1
    for k in range(counts.kept):
        other = nodes.ids[partners.nodes[k]]
        if other != BASE:
            offered = latest[other]["depth"] + math.sqrt(partners.squared_weights[k])
            if offered < depth:
                depth = offered
                parent = k
    is_root = beacon["centres"][START, 0] == start[0] and beacon["centres"][START, 1] == start[1]
    beacon["depth"] = 0.0 if is_root else depth
    parent_is_relay = parent >= 0 and latest[nodes.ids[partners.nodes[parent]]]["goal"][0] == UNKNOWN
    return -1 if is_root or parent_is_relay else parent  # a relay has no goal to lead to


class FollowParent:
    def __init__(self, briefing: Briefing, beacons: Beacons, patience: float, standoff: float) -> None:
        scenario = briefing.scenario
        self._start = scenario.starts[0].copy()
        self._beacons = beacons
        self._patience = patience
        self._standoff = standoff
        self._radius = scenario.comm_radius
        self._progress = Progress(standoff, 0.0)
        self._until = 0.0
        self._time_allowed = patience + 2.0 * scenario.comm_radius / scenario.max_speed
        self._best = math.inf
        self._fruitless = 0
        self._quiet_until = 0.0
        self._enabled = scenario.base is None  # with a base, a robot that its links hold back is where it should be

    def _begin(self, time: float, to_go: float) -> None:
        """Where following gains nothing, it leaves ever more time to the requests."""
        self._fruitless = 0 if to_go < self._best - self._standoff else self._fruitless + 1
        self._best = min(self._best, to_go)
        self._until = time + self._time_allowed
        self._quiet_until = time + self._time_allowed * (3.0 ** min(self._fruitless, 20) - 1.0)

    def target(self, time: float, counts: Counts, nodes: Sensed, partners: Partners, to_go: float) -> Array | None:
        """Where its parent is, for as long as the robot is to follow."""
        parent = _find_parent(self._start, counts, nodes, partners, self._beacons.own, self._beacons.latest)
        following = time < self._until
        idle = self._progress.idle_for(time, to_go)
        if not (
            following
            or (self._enabled and idle > self._patience and to_go > self._standoff and time >= self._quiet_until)
        ):
            return None
        weight = math.sqrt(partners.squared_weights[parent]) / self._radius if parent >= 0 else 0.0
        if weight > (_NEAR if following else STRAINED):
            if not following:
                self._begin(time, to_go)
            self._progress = Progress(self._standoff, time)
            return nodes.positions[partners.nodes[parent], None].copy()
        self._until = 0.0
        return None
