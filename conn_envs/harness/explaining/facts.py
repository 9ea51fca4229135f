"""An episode's failures in words: what can be said of any controller."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from conn_envs.harness.ending import off_goal
from conn_envs.harness.explaining.events import Event, collision_events, dropout_events
from conn_envs.harness.explaining.flight import Flight
from conn_envs.harness.explaining.splits import Outage, critical_link, outages_of
from conn_envs.scenario.phrases import named
from conn_envs.scenario.scenario import Scenario, loose_obstacles
from conn_envs.world.links import ConnectivityGauge

_MOST_TOLD = 3  # of each kind; `Episode.events` has all


class _Fact(NamedTuple):
    summary: str
    details: list[str]


def _seconds(time: float) -> str:
    return f"{time:.6g} s"


def _link(scenario: Scenario, ends: tuple[int, ...]) -> str:
    names = ["the base" if node == scenario.num_robots else named([node]) for node in ends]
    return f"the link between {' and '.join(names)}" if names else "a link"


def _obstacle_at(scenario: Scenario, position: tuple[float, float]) -> str:
    discs = scenario.obstacles
    nearest = (np.hypot(*(discs[:, :2] - position).T) - discs[:, 2]).argmin()
    return f"obstacle {nearest}" if nearest < len(loose_obstacles(scenario)) else "a wall"


def describe(event: Event, scenario: Scenario) -> str:
    first, others = event.robots[:1], event.robots[1:]
    if event.kind == "collision":
        what = f"{named(first)} hit {named(others) or _obstacle_at(scenario, event.position)}"
    elif event.kind == "arrival":
        what = f"{named(first)} arrived"
    elif event.kind == "dropout":
        what = f"{named(first)} dropped out"
    elif first and not others:
        what = f"the team was whole again without {named(first)}"
    else:
        what = f"{_link(scenario, event.robots)} {'broke' if event.kind == 'split' else 'joined the team'}"
    digits = max(1 - math.floor(math.log10(scenario.min_distance)), 0)
    x, y = event.position
    return f"{what} at {_seconds(event.time)}, near ({x:z.{digits}f}, {y:z.{digits}f})"


def _collisions(flight: Flight) -> _Fact:
    first = list(itertools.islice(collision_events(flight, _MOST_TOLD + 1), _MOST_TOLD + 1))
    told = [describe(event, flight.scenario) for event in first[:_MOST_TOLD]]
    if len(first) > _MOST_TOLD:
        told.append("more contacts followed")
    return _Fact(f"{flight.collided.any(axis=0).sum()} of {flight.scenario.num_robots} robots collided", told)


def _outage(flight: Flight, gauge: ConnectivityGauge, outage: Outage) -> str:
    first, end = outage
    final = end == len(flight.connected)
    if first == 0:
        cause = "the team started apart"
    else:
        link = critical_link(flight, gauge, first - 1, first)
        how = "lost sight behind an obstacle" if link.by_sight else "went out of range"
        what = f"{_link(flight.scenario, link.ends)} {how}"
        if link.landed:
            what = f"the loss of {named(link.landed)} split the team"
        cause = f"{what} at {_seconds(first * flight.dt)}"
    if final:
        gauge = ConnectivityGauge.of(flight.scenario, flight.active[-1])
        gauge.connected(flight.positions[-1])
        return f"{cause}, and {named(gauge.cut_off()) or 'a part'} stayed cut off until the end"
    return f"{cause}, for {_seconds((end - max(first, 1)) * flight.dt)}"


def _outages(flight: Flight) -> _Fact:
    outages = outages_of(flight.connected)
    if not any(first > 0 or end == len(flight.connected) for first, end in outages):
        return _Fact("", [])  # to start apart and then connect is no failure
    longest = sorted(sorted(outages, key=lambda outage: outage.first - outage.end)[:_MOST_TOLD])
    gauge = ConnectivityGauge.of(flight.scenario)
    told = [_outage(flight, gauge, outage) for outage in longest]
    if len(outages) > _MOST_TOLD:
        told.append(f"these were the longest of {len(outages)} outages")
    total = np.count_nonzero(flight.connected[1:] == 0) * flight.dt
    return _Fact(f"The team was disconnected for {_seconds(total)}", told)


def _shortfall(flight: Flight) -> _Fact:
    scenario = flight.scenario
    distances = np.linalg.norm(flight.positions[-1] - scenario.goals, axis=1)
    active = flight.active[-1]
    short = np.flatnonzero(off_goal(scenario, flight.positions[-1], active)).tolist()
    short.sort(key=lambda robot: -distances[robot])
    told = [f"{named([robot])} ended {distances[robot]:.3g} m from its goal" for robot in short[:_MOST_TOLD]]
    if len(short) > _MOST_TOLD:
        told.append("no other ended farther away")
    return _Fact(f"{len(short)} of {active.sum()} robots ended short of their goals", told)


def _dropouts(flight: Flight) -> _Fact:
    scenario = flight.scenario
    active = flight.active[-1]
    events = list(dropout_events(flight))
    told = [f"{named(event.robots)} at {_seconds(event.time)}" for event in events[:_MOST_TOLD]]
    if len(events) > _MOST_TOLD:
        told.append("more followed")
    may_be_relayed = scenario.relays[active].any()
    if events and not (may_be_relayed or ConnectivityGauge.of(scenario, active).connected(scenario.goals)):
        others = "each other" if scenario.base is None else "the base"
        told.append(f"the survivors' goals are out of radio contact with {others}")
    return _Fact(f"{len(events)} of {scenario.num_robots} robots dropped out", told)


def facts_of(flight: Flight, said: str) -> list[str]:
    """A sentence for each kind of failure. A summary is left out if the controller has `said` it already.

    Dropouts are no failure, and are told only beside one.
    """
    facts = [_collisions(flight), _outages(flight), _shortfall(flight)]
    if any(fact.details for fact in facts):
        facts.insert(0, _dropouts(flight))
    return [("" if summary in said else f"{summary}: ") + "; ".join(details) for summary, details in facts if details]
