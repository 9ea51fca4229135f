"""What one robot is told, under local control: once, and then at each step. All is in SI units."""

from typing import TYPE_CHECKING, Any, NamedTuple

from conn_envs._types import Array

if TYPE_CHECKING:
    from conn_envs.scenario.scenario import Scenario


class Briefing(NamedTuple):
    robot: int
    """Its id, from 0."""
    goal: Array | None
    """(2,), or None for a relay."""
    scenario: "Scenario"
    """The map, the rules and any base, with this robot as the only one."""
    dt: float


class View(NamedTuple):
    time: float
    position: Array
    """(2,) its own, as measured."""
    velocity: Array
    neighbours: Array
    """(K,) the ids of the other robots within `comm_radius`, ascending. Obstacles do not hide them."""
    positions: Array
    """(K, 2) theirs."""
    velocities: Array
    messages: dict[int, Any]
    """Those that have just arrived, by sender."""


def briefing_for(scenario: "Scenario", robot: int, dt: float) -> Briefing:
    goal = None if scenario.relays[robot] else scenario.goals[robot].copy()
    return Briefing(robot, goal, scenario.replace(starts=[scenario.starts[robot]], goals=[goal]), dt)
