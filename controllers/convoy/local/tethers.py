"""Which links a robot keeps: those of the local shield, less any that pledges free, plus those that it has pledged.

The local shield's links can form a ring, which would hold a team round an obstacle, or off goals that lie round a gap.
"""

import functools
import math

import numpy as np

from conn_envs._jit import kernel
from conn_envs._types import Array
from conn_envs.scenario.limits import Limits
from conn_envs.world.local_links import Partners, empty_partners, find_local_links
from conn_envs.world.local_shield import BASE, Sizes, UncheckedLocalShield
from conn_envs.world.neighbourhood import Neighbours, empty_neighbours
from conn_envs.world.robot_index import empty_robot_index
from conn_envs.world.terrain import Terrain, walls_of
from conn_envs.world.view import Briefing
from controllers.convoy.local.beacons import UNKNOWN, Beacons
from controllers.convoy.local.pledges import Pledges, Word

STRAINED = 0.68  # share of the radio range, in weight, from which a link may soon hold a robot back
_HOPS = 12  # round a ring, that a chain's time allows for


@kernel
def _links_at_rest(
    i: int, points: Array, walls: Terrain | None, limits: Limits, neighbours: Neighbours, partners: Partners
) -> tuple[int, int]:
    return find_local_links(i, points, points, walls, limits, neighbours, partners)


class Tethers:
    def __init__(self, briefing: Briefing, shield: UncheckedLocalShield, beacons: Beacons, patience: float) -> None:
        self._shield, self._beacons, self._patience = shield, beacons, patience
        self._walls, self._limits = walls_of(briefing.scenario), briefing.scenario.limits
        self._pledges, self._rng = Pledges(briefing.robot), np.random.default_rng(briefing.robot)
        self._next_request, self._dropped = 0.0, set[int]()
        self._goal_links: tuple[bytes, set[int], set[int]] = (b"", set(), set())
        self.strained = False
        """Whether a link that it keeps may be holding it back."""

    def word(self) -> Word | None:
        return self._pledges.word()

    def _links_of_goals(self, sizes: Sizes) -> tuple[set[int], set[int]]:
        """Once all are at their goals: the robots in view whose links it would keep, and all that it would have."""
        ids = self._shield.nodes.ids[: sizes.robots]
        goals = self._beacons.latest["goal"][ids]
        goals[sizes.own] = self._beacons.own["goal"][0]
        if goals[sizes.own, 0] == UNKNOWN:
            return set(), set()
        if (key := ids.tobytes() + goals.tobytes()) != self._goal_links[0]:
            neighbours, partners = (
                empty_neighbours(len(ids))._replace(grid=empty_robot_index(1)),
                empty_partners(len(ids)),
            )
            kept, linked = _links_at_rest(sizes.own, goals, self._walls, self._limits, neighbours, partners)
            others = ids[partners.nodes[:linked]].tolist()
            self._goal_links = (key, set(others[:kept]), set(others))
        return self._goal_links[1:]

    def _goal_gap(self, other: int) -> float:
        """Of a ring's strained links, the one whose goals are farthest apart gives way."""
        return math.dist(self._beacons.latest["goal"][other], self._beacons.own["goal"][0]) + self._limits.comm_radius

    def _ask(self, time: float, urgency: float) -> None:
        lease = 2.0 * self._patience + _HOPS * self._beacons.lag
        chains = self._pledges.chains.values()
        if urgency or not any(chain.until > time + 0.4 * lease for chain in chains):
            self._pledges.ask(time + lease, urgency)
            # Urgent requests pledge links that others may want freed, so they leave gaps.
            self._next_request = time + lease * (self._rng.uniform(1.0, 2.0) if urgency else 0.6)

    def choose(self, time: float, sizes: Sizes, words: dict[int, Word], *, arriving: bool, held: bool) -> Sizes:
        """Change the shield's partners. A robot that is `arriving` or `held` asks to be freed of strained links."""
        pledges, partners, radius = self._pledges, self._shield.work.partners, self._limits.comm_radius
        self.strained = max(partners.squared_weights[: sizes.kept].tolist(), default=0.0) > (STRAINED * radius) ** 2
        asking = self.strained and (arriving or held) and time >= self._next_request
        if not (asking or words or pledges.kept or pledges.chains or self._dropped):
            return sizes
        places = partners.nodes[: sizes.linked].tolist()
        ids, weights = self._shield.nodes.ids[places].tolist(), partners.squared_weights[: sizes.linked].tolist()
        weight_of, needed = dict(zip(ids, weights, strict=True)), set(ids[: sizes.kept]) - {BASE}
        sound = {other for other, weight in weight_of.items() if weight < radius**2} - {BASE}
        lasting, harmless = self._links_of_goals(sizes)
        unwanted = {other for other in needed - harmless if weight_of[other] > (STRAINED * radius) ** 2}
        if asking and (unwanted := unwanted - self._dropped):
            self._ask(time, max(map(self._goal_gap, unwanted)) if held else 0.0)

        @functools.cache
        def willing(urgency: float) -> set[int]:
            others = {other for other in needed if other not in unwanted or self._goal_gap(other) < urgency}
            return sound & (lasting | others if urgency else lasting)

        pledges.update(time, words, willing)
        # A link that has stretched past the range is no part of the shield's invariant, so it can stay dropped.
        lapsed = self._dropped - sound
        self._dropped = {other for other in needed if other in lapsed or pledges.frees(other, time)}
        chosen = [
            k for k, other in enumerate(ids) if other in pledges.kept or (k < sizes.kept and other not in self._dropped)
        ]
        partners.nodes[: len(chosen)] = [places[k] for k in chosen]
        partners.squared_weights[: len(chosen)] = [weights[k] for k in chosen]
        return sizes._replace(kept=len(chosen))
