"""The sightings that a robot no longer believes: those that it has kept for long enough, and those of landed robots."""

import numpy as np

from conn_envs._types import Array
from conn_envs.scenario.limits import Limits
from conn_envs.world.view import View
from controllers.landings import seen_to_land


class Forgetting:
    """For each of some robots, the time up to which all sightings of it are void. A later one counts again.

    Without this, neighbours would hand a stale sighting back and forth for ever, as it does not age in flight.
    """

    def __init__(self, limits: Limits, most_told: int) -> None:
        self._limits = limits
        self._most_told = most_told
        self._void: dict[int, float] = {}
        self._gone: dict[int, float] = {}
        self._last: View | None = None

    def forget(self, robot: int, until: float) -> None:
        self._void[robot] = max(until, self._void.get(robot, until))

    def learn_gone(self, robot: int, last_seen: float) -> None:
        self.forget(robot, last_seen)
        self._gone[robot] = max(last_seen, self._gone.get(robot, last_seen))

    def watch(self, view: View) -> None:
        if last := self._last:
            for robot in seen_to_land(last, view, self._limits):
                self.learn_gone(robot, last.time)
        self._last = view

    def believed(self, sightings: Array) -> Array:
        if not self._void:
            return sightings
        robots = np.array(sorted(self._void))
        times = np.array([self._void[robot] for robot in robots.tolist()])
        places = robots.searchsorted(sightings["robot"]).clip(max=len(robots) - 1)
        return sightings[(robots[places] != sightings["robot"]) | (sightings["time"] > times[places])]

    def news(self) -> list[tuple[int, float]]:
        """The latest robots to have landed, each with the time when it was last seen."""
        return sorted(self._gone.items(), key=lambda entry: entry[1])[-self._most_told :]
