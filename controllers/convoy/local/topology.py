"""Topology control: which links a robot keeps. They are the local shield's, less those that `leases` frees, plus those
that the robot has leased.

Without this, a ring of links would hold a team round an obstacle, or off goals that lie round a gap.
"""

import functools
import math

import numpy as np

from conn_envs._jit import kernel
from conn_envs._types import Array
from conn_envs.scenario.limits import Limits
from conn_envs.world.links import LinkModel
from conn_envs.world.links.relative_graph import Partners, empty_partners, find_all_links
from conn_envs.world.neighbourhood import Neighbours, empty_neighbours
from conn_envs.world.robot_index import empty_robot_index
from conn_envs.world.shield.local import BASE, Counts, UncheckedLocalShield
from conn_envs.world.view import Briefing
from controllers.convoy.local.beacons import UNKNOWN, Beacons
from controllers.convoy.local.leases import LeaseMessage, Leases

STRAINED = 0.68  # share of the radio range, in weight, from which a link may soon hold a robot back
_HOPS = 12  # round a ring, that a certificate's time allows for


@kernel
def _links_at_rest(
    i: int, points: Array, model: LinkModel, limits: Limits, neighbours: Neighbours, partners: Partners
) -> tuple[int, int]:
    return find_all_links(i, points, points, model, limits, neighbours, partners)


class TopologyControl:
    def __init__(self, briefing: Briefing, shield: UncheckedLocalShield, beacons: Beacons, patience: float) -> None:
        self._shield = shield
        self._beacons = beacons
        self._patience = patience
        self._limits = briefing.scenario.limits
        self._leases = Leases(briefing.robot)
        self._rng = np.random.default_rng(briefing.robot)
        self._next_issue = 0.0
        self._dropped = set[int]()
        self._goal_links: tuple[bytes, set[int], set[int]] = (b"", set(), set())
        self.strained = False
        """Whether a link that it keeps may be holding it back."""

    def message(self) -> LeaseMessage | None:
        return self._leases.message()

    def _links_of_goals(self, counts: Counts) -> tuple[set[int], set[int]]:
        """Once all are at their goals: the robots in view whose links it would keep, and all that it would have."""
        ids = self._shield.nodes.ids[: counts.robots]
        goals = self._beacons.latest["goal"][ids]
        goals[counts.own] = self._beacons.own["goal"][0]
        if goals[counts.own, 0] == UNKNOWN:
            return set(), set()
        if (key := ids.tobytes() + goals.tobytes()) != self._goal_links[0]:
            neighbours = empty_neighbours(len(ids))._replace(grid=empty_robot_index(1))
            partners = empty_partners(len(ids))
            kept, linked = _links_at_rest(
                counts.own, goals, self._shield.setting.link_model, self._limits, neighbours, partners
            )
            others = ids[partners.nodes[:linked]].tolist()
            self._goal_links = (key, set(others[:kept]), set(others))
        return self._goal_links[1:]

    def _goal_gap(self, other: int) -> float:
        """Of a ring's strained links, the one whose goals are farthest apart gives way."""
        return math.dist(self._beacons.latest["goal"][other], self._beacons.own["goal"][0]) + self._limits.comm_radius

    def _issue(self, time: float, urgency: float) -> None:
        term = 2.0 * self._patience + _HOPS * self._beacons.lag
        certificates = self._leases.certificates.values()
        if urgency or not any(certificate.until > time + 0.4 * term for certificate in certificates):
            self._leases.issue(time + term, urgency)
            # Urgent certificates lease links that others may want freed, so they leave gaps.
            self._next_issue = time + term * (self._rng.uniform(1.0, 2.0) if urgency else 0.6)

    def select_links(
        self, time: float, counts: Counts, messages: dict[int, LeaseMessage], *, arriving: bool, held: bool
    ) -> Counts:
        """Change the shield's partners. A robot that is `arriving` or `held` asks to be freed of strained links."""
        leases = self._leases
        partners = self._shield.work.partners
        radius = self._limits.comm_radius
        self.strained = max(partners.squared_weights[: counts.kept].tolist(), default=0.0) > (STRAINED * radius) ** 2
        asking = self.strained and (arriving or held) and time >= self._next_issue
        if not (asking or messages or leases.granted or leases.certificates or self._dropped):
            return counts
        places = partners.nodes[: counts.linked].tolist()
        ids = self._shield.nodes.ids[places].tolist()
        weights = partners.squared_weights[: counts.linked].tolist()
        weight_of = dict(zip(ids, weights, strict=True))
        needed = set(ids[: counts.kept]) - {BASE}
        sound = {other for other, weight in weight_of.items() if weight < radius**2} - {BASE}
        kept_at_goals, linked_at_goals = self._links_of_goals(counts)
        unwanted = {other for other in needed - linked_at_goals if weight_of[other] > (STRAINED * radius) ** 2}
        if asking and (unwanted := unwanted - self._dropped):
            self._issue(time, max(map(self._goal_gap, unwanted)) if held else 0.0)

        @functools.cache
        def willing(urgency: float) -> set[int]:
            """Links that it will have at its goal cost nothing to lease. An urgent certificate gets others too."""
            others = {other for other in needed if other not in unwanted or self._goal_gap(other) < urgency}
            return sound & (kept_at_goals | others if urgency else kept_at_goals)

        leases.update(time, messages, willing)
        # A link that has stretched past the range is no part of the shield's invariant, so it can stay dropped.
        lapsed = self._dropped - sound
        self._dropped = {other for other in needed if other in lapsed or leases.frees(other, time)}
        chosen = [
            k
            for k, other in enumerate(ids)
            if other in leases.granted or (k < counts.kept and other not in self._dropped)
        ]
        partners.nodes[: len(chosen)] = [places[k] for k in chosen]
        partners.squared_weights[: len(chosen)] = [weights[k] for k in chosen]
        return counts._replace(kept=len(chosen))
