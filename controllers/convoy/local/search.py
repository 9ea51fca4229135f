"""Where the parts of a split team look for each other, and for how long."""

import math

import numpy as np

from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from controllers.convoy.local.roll_call import Place

AT_LOSS, AT_BASE = range(2)  # the stages of a search; the second is for a team with a base
_WAY = 3.0  # radio ranges that another part is allowed to fly, in the last stage


def meeting_place(stop: Array, places: frozenset[Place], stage: int, scenario: Scenario) -> Place:
    """The nearest of the `places` where robots were lost. Between several in range, it stays in reach of them all."""
    if stage == AT_BASE and scenario.base is not None:
        return tuple(scenario.base.tolist())
    if near := [place for place in sorted(places) if math.dist(place, stop) <= scenario.comm_radius]:
        return tuple(np.mean(near, axis=0).tolist())
    return min(sorted(places), key=lambda place: math.dist(place, stop), default=tuple(stop.tolist()))


def goes_on_at_base(stage: int, scenario: Scenario) -> bool:
    """A base passes nothing on, so robots that only it joins to this part hear nothing until this part comes there."""
    return stage == AT_LOSS and scenario.base is not None


def flight_allowed(stage: int, scenario: Scenario) -> float:
    """The seconds that a robot gives others to come."""
    return (1.0 if goes_on_at_base(stage, scenario) else _WAY) * scenario.comm_radius / scenario.max_speed
