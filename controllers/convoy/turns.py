"""Moves for robots on a graph, one robot to a vertex and no two swapping along an edge.

This is priority inheritance with backtracking (Okumura et al., 2022), with the swap of Okumura (2023): a robot that
cannot push another out of a lane backs out and draws it along, until they pass at a junction.
"""

import numpy as np

from conn_envs._types import Array

_NOBODY = -1


class _Turn:
    """One move of all robots. `distances[robot][vertex]` is to its goal."""

    def __init__(
        self, neighbours: list[list[int]], distances: list[list[float]], places: list[int], rng: np.random.Generator
    ) -> None:
        self._neighbours = neighbours
        self._distances = distances
        self._places = places
        self._holder = {place: robot for robot, place in enumerate(places)}
        self._taken: set[int] = set()
        self._tie_breaks = (0.1 * rng.random(len(neighbours))).tolist()
        self.next = [_NOBODY] * len(places)

    def _ways_on(self, came_from: int, vertex: int) -> list[int]:
        """A dead end that holds a robot at its goal is no way on."""
        return [
            other
            for other in self._neighbours[vertex]
            if other != came_from
            and not (
                len(self._neighbours[other]) == 1
                and other in self._holder
                and self._distances[self._holder[other]][other] == 0.0
            )
        ]

    def _must_pass(self, pusher: int, pushed: int, behind: int, ahead: int) -> bool:
        """Whether pushing on along the lane would only leave `pushed` wanting to get back past `pusher`."""
        ours, theirs = self._distances[pusher], self._distances[pushed]
        while ours[ahead] < ours[behind]:
            ways = self._ways_on(behind, ahead)
            if len(ways) > 1:
                return False
            if not ways:
                break
            behind = ahead
            ahead = ways[0]
        return theirs[behind] < theirs[ahead] and (ours[behind] == 0.0 or ours[ahead] < ours[behind])

    def _junction_behind(self, ahead: int, behind: int) -> bool:
        for _ in self._neighbours:
            if len(ways := self._ways_on(ahead, behind)) != 1:
                return bool(ways)
            ahead = behind
            behind = ways[0]
        return False

    def _partner(self, robot: int, wanted: int) -> int:
        """The robot with which this one must change places."""
        here = self._places[robot]
        if wanted == here:
            return _NOBODY
        blocker = self._holder.get(wanted, _NOBODY)
        if blocker != _NOBODY and self.next[blocker] == _NOBODY and self._must_pass(robot, blocker, here, wanted):
            return blocker if self._junction_behind(wanted, here) else _NOBODY
        for vertex in self._neighbours[here]:
            if (
                vertex != wanted
                and vertex in self._holder
                and self._must_pass(self._holder[vertex], robot, here, wanted)
            ):
                return self._holder[vertex] if self._junction_behind(wanted, here) else _NOBODY
        return _NOBODY

    def move(self, robot: int) -> bool:
        """Choose its next vertex, and those of the robots in its way. False if it has to stay."""
        here = self._places[robot]
        distances = self._distances[robot]
        choices = sorted([*self._neighbours[here], here], key=lambda v: distances[v] + self._tie_breaks[v])
        if (partner := self._partner(robot, choices[0])) != _NOBODY:
            choices.reverse()
        for vertex in choices:
            other = self._holder.get(vertex, robot)
            if vertex in self._taken or (other != robot and self.next[other] == here):
                continue
            self.next[robot] = vertex
            self._taken.add(vertex)
            if self.next[other] == _NOBODY and not self.move(other):
                continue
            if (
                partner != _NOBODY
                and vertex == choices[0]
                and self.next[partner] == _NOBODY
                and here not in self._taken
            ):
                self.next[partner] = here
                self._taken.add(here)
            return True
        self.next[robot] = here
        self._taken.add(here)
        return False


def plan_turns(
    neighbours: list[list[int]], distances: Array, starts: Array, most_turns: int, rng: np.random.Generator
) -> Array:
    """(turns + 1, N) vertices, up to the turn after which the robots are nearest to their goals."""
    robots = np.arange(len(starts))
    table = distances.tolist()
    plan = [starts.tolist()]
    priorities = rng.random(len(starts))
    to_go = [distances[robots, starts].sum()]
    while to_go[-1] > 0.0 and len(plan) <= most_turns:
        turn = _Turn(neighbours, table, plan[-1], rng)
        for robot in np.argsort(-priorities).tolist():
            if turn.next[robot] == _NOBODY:
                turn.move(robot)
        left = distances[robots, turn.next]
        priorities = np.where(left > 0.0, priorities + 1.0, priorities % 1.0)
        plan.append(turn.next)
        to_go.append(left.sum())
    return np.array(plan[: np.argmin(to_go) + 1])
