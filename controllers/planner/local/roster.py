"""The part of the team that a robot knows: the latest sighting of each of the nearest, passed on from hop to hop."""

import math

import numpy as np

from conn_envs._jit import direct, kernel, subroutine
from conn_envs._types import Array
from conn_envs.world.geometry import norm
from conn_envs.world.view import Briefing, View
from controllers.planner.local.forgetting import Forgetting

UNHEARD = 0
HAS_GOAL = 1
RELAY = 2
GONE = 3  # only in messages: it has landed since `time`
SIGHTING = np.dtype(
    [
        ("time", "f8"),
        ("position", "f8", 2),
        ("goal", "f8", 2),
        ("velocity", "f4", 2),
        ("life", "f4"),  # seconds until it is forgotten. They do not run in flight, so a slow radio loses nothing
        ("robot", "i2"),
        ("role", "i2"),
    ]
)
_GAP_COST = 1e3  # of a metre between robots that are out of range, against one along a link


@subroutine
def _place_of(robot: int, pool: Array, count: int) -> int:
    for place in range(count):
        if pool[place]["robot"] == robot:
            return place
    pool[count]["robot"] = robot
    pool[count]["role"] = UNHEARD
    pool[count]["time"] = -math.inf
    return count


@direct
@kernel
def _gather(
    heard: Array, memory: float, time: float, seen: Array, positions: Array, velocities: Array, pool: Array
) -> int:
    """Put the latest of each robot into `pool`, and return their number. Those that are `seen` come first."""
    count = 0
    for k in range(len(seen)):
        sighting = pool[k]
        count += 1
        sighting["robot"] = seen[k]
        sighting["role"] = UNHEARD
        sighting["time"] = time
        sighting["life"] = memory
        for axis in range(2):
            sighting["position"][axis] = positions[k, axis]
            sighting["velocity"][axis] = velocities[k, axis]
            sighting["goal"][axis] = 0.0
    for k in range(len(heard)):
        place = _place_of(heard[k]["robot"], pool, count)
        sighting = pool[place]
        count = max(count, place + 1)
        role = sighting["role"]
        x, y = sighting["goal"][0], sighting["goal"][1]
        if heard[k]["role"] != UNHEARD or role == UNHEARD:
            role = heard[k]["role"]
            x, y = heard[k]["goal"][0], heard[k]["goal"][1]
        if heard[k]["time"] > sighting["time"]:
            pool[place] = heard[k]
        sighting["role"], sighting["goal"][0], sighting["goal"][1] = role, x, y
    return count


@direct
@kernel
def _reckon(pool: Array, seen: int, time: float, longest: float, radius: float, places: Array) -> None:
    """Where each robot should be by now. One that the first cannot see must be out of its range."""
    for k in range(len(pool)):
        age = min(time - pool[k]["time"], longest)
        for axis in range(2):
            places[k, axis] = pool[k]["position"][axis] + age * pool[k]["velocity"][axis]
        x, y = places[k, 0] - places[0, 0], places[k, 1] - places[0, 1]
        if k >= seen and norm(x, y) <= radius:
            angle = math.atan2(y, x)
            places[k, 0] = places[0, 0] + 1.001 * radius * math.cos(angle)
            places[k, 1] = places[0, 1] + 1.001 * radius * math.sin(angle)


@direct
@kernel
def _mark_nearest(places: Array, radius: float, most: int, distances: Array, chosen: Array) -> None:
    """Dijkstra's search from the first, so that those chosen are connected if they can be."""
    for k in range(len(places)):
        distances[k] = math.inf if k else 0.0
        chosen[k] = False
    nearest = 0
    for _ in range(min(most, len(places))):
        chosen[nearest] = True
        last = nearest
        nearest = -1
        for k in range(len(places)):
            if not chosen[k]:
                length = norm(places[k, 0] - places[last, 0], places[k, 1] - places[last, 1])
                distances[k] = min(distances[k], distances[last] + length * (1.0 if length <= radius else _GAP_COST))
                nearest = k if nearest < 0 or distances[k] < distances[nearest] else nearest


class Roster:
    """At most `size` robots, this one included, in order of their ids. Times are in s."""

    def __init__(self, briefing: Briefing, size: int, memory: float, reckoning: float) -> None:
        self._robot = briefing.robot
        self._size = size
        self._radius = briefing.scenario.comm_radius
        self._memory = memory
        self._reckoning = reckoning
        self._forgetting = Forgetting(briefing.scenario.limits, size)
        self.sightings = np.zeros(1, SIGHTING)
        self.sightings["robot"] = self._robot
        self.sightings["role"] = RELAY if briefing.goal is None else HAS_GOAL
        self.sightings["goal"] = briefing.scenario.goals[0]
        self.sightings["life"] = memory
        self._own = self.sightings.copy()
        self.positions = briefing.scenario.starts.copy()
        """(K, 2) where it expects them."""
        self.complete = True
        """Whether it had room for all that it knows of."""

    def message(self) -> bytes:
        if not (news := self._forgetting.news()):
            return self.sightings.tobytes()
        gone = np.zeros(len(news), SIGHTING)
        gone["robot"], gone["time"] = zip(*news, strict=True)
        gone["role"] = GONE
        return self.sightings.tobytes() + gone.tobytes()

    def _hear(self, view: View) -> Array:
        """All that it knew and that it has just been told, less what it no longer believes."""
        forgetting = self._forgetting
        self.sightings["life"] -= view.time - self._own["time"]
        self._own["time"] = view.time
        packed = (self._own.tobytes(), self.sightings.tobytes(), *view.messages.values())
        heard = np.frombuffer(bytearray().join(packed), SIGHTING)
        forgetting.watch(view)
        spent = heard[heard["life"] <= 0.0]  # its own that have just run out, and the news of landings
        for robot, time, role in spent[["robot", "time", "role"]].tolist() if len(spent) else ():
            (forgetting.learn_gone if role == GONE else forgetting.forget)(robot, time)
        return forgetting.believed(heard)

    def update(self, view: View) -> None:
        heard = self._hear(view)
        seen = np.concatenate([[self._robot], view.neighbours])
        states = np.vstack([view.position, view.positions]), np.vstack([view.velocity, view.velocities])
        pool = np.zeros(len(seen) + len(heard), SIGHTING)
        count = _gather(heard, self._memory, view.time, seen, *states, pool)
        pool = pool[:count]
        places = np.empty((count, 2))
        chosen = np.empty(count, bool)
        _reckon(pool, len(seen), view.time, self._reckoning, self._radius, places)
        _mark_nearest(places, self._radius, self._size, np.empty(count), chosen)
        kept = np.flatnonzero(chosen)
        kept = kept[pool["robot"][kept].argsort()]
        self.sightings = pool[kept]
        self.positions = places[kept]
        self.complete = count <= self._size
