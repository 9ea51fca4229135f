"""Getting out of stalls with nobody in charge: a robot that has stalled requests a remedy from those round it.

Robots pass on the oldest request that they are within reach of, so one prevails in each place. A request lapses unless
it is renewed, so the loss of messages cannot leave a robot under one for good.
"""

import math
from typing import NamedTuple

import numpy as np

from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario

LEAD, FETCH, DELIVER = range(3)  # as in `remedies`
_ORDER = (LEAD, FETCH, LEAD, DELIVER)
_REACH = {LEAD: 1.5, FETCH: 3.0, DELIVER: 3.0}  # from the requester, in radio ranges
_HOPS = 6  # that a request's time allows for


class Request(NamedTuple):
    began: float
    requester: int
    remedy: int
    until: float
    place: tuple[float, float]  # the requester's
    meeting: tuple[float, float]  # where robots are to go, unless the requester leads

    @property
    def identity(self) -> tuple[float, int]:
        """What its renewals share."""
        return self.began, self.requester

    @property
    def summons(self) -> bool:
        """Whether robots leave their routes for the meeting."""
        return self.remedy != LEAD


class Requests:
    def __init__(self, robot: int, scenario: Scenario, patience: float) -> None:
        self._robot = robot
        self._patience = patience
        self._radius = scenario.comm_radius
        self._crossing = scenario.comm_radius / scenario.max_speed
        self._goal = tuple(scenario.goals[0].tolist())
        self._rng = np.random.default_rng([robot, 1])
        self.current: Request | None = None
        self._renewed_until = self._quiet_until = 0.0
        self._in_a_row = 0
        self._turn = 0
        self._best = math.inf

    def update(self, time: float, position: Array, heard: list[Request], lag: float) -> None:
        if not (heard or self.current):
            return
        here = (float(position[0]), float(position[1]))
        before = self.current
        if before and before.requester == self._robot and time < self._renewed_until:
            heard = [*heard, before._replace(until=time + _HOPS * lag, place=here)]
        live = [
            request
            for request in ([before, *heard] if before else heard)
            if request.until > time and math.dist(request.place, here) < _REACH[request.remedy] * self._radius
        ]
        self.current = min(live, key=lambda request: (request.identity, -request.until), default=None)

    def end_own(self) -> None:
        self._renewed_until = 0.0

    def stall(self, time: float, position: Array, to_go: float, lag: float, *, strained: bool) -> None:
        """Request the next remedy that applies. Real progress starts their order again."""
        if self.current or time < self._quiet_until:
            return
        if to_go < 0.9 * self._best:
            self._in_a_row = self._turn = 0
        self._best = min(self._best, to_go)
        self._in_a_row += 1
        if not strained and _ORDER[self._turn % len(_ORDER)] != LEAD:  # the others are for a link that has snagged
            self._turn += 1
        remedy = _ORDER[self._turn % len(_ORDER)]
        here = (float(position[0]), float(position[1]))
        self._turn += 1
        way = {LEAD: 0.0, FETCH: 1.0, DELIVER: 1.0 + to_go / self._radius}[remedy] * _REACH[remedy]
        self._renewed_until = time + way * self._crossing + self._patience * min(self._in_a_row, 4)
        # Others get a turn; and where nothing helps, as with goals that are out of contact, requests die down.
        self._quiet_until = self._renewed_until + self._patience * self._rng.uniform(0.0, 1.5**self._in_a_row)
        meeting = (self._goal[0], self._goal[1]) if remedy == DELIVER else here
        self.current = Request(time, self._robot, remedy, time + _HOPS * lag, here, meeting)
