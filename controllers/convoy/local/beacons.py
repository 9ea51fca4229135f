"""What each robot broadcasts at every step, and what it makes of the broadcasts that it hears.

A beacon has a fixed size. Its survey of the team merges by least and most, so all robots come to the same one, in
whatever order messages arrive and however many are lost.
"""

import math

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.view import Briefing

START, GOAL = 0, 1
UNKNOWN = 1e100  # a coordinate of a goal that there is not, or that has not been heard
BEACON = np.dtype(
    [
        ("time", "f8"),
        ("improved", "f8"),  # when it last made progress
        ("goal", "f8", 2),
        ("wish", "f4", 2),  # its preferred stop-point velocity
        ("to_go", "f4"),
        ("longest", "f4"),  # the longest last leg that it knows of
        ("depth", "f4"),  # the length of links between it and the robot that started in the middle
        ("robot", "i2"),
        # The survey:
        ("team", "i2"),  # one more than the highest id
        ("boxes", "f8", (2, 2, 2)),  # round the starts, and round the goals: the low corner and the high one
        ("middles", "f8", (2, 2)),  # the start, and the goal, that is nearest the centre of its box
    ]
)


@inline_kernel
def _elect(survey: Array, which: int, x: float, y: float) -> bool:
    """Make (x, y) the middle if it is a better one."""
    box, middle = survey["boxes"][which], survey["middles"][which]
    cx, cy = 0.5 * (box[0, 0] + box[1, 0]), 0.5 * (box[0, 1] + box[1, 1])
    offered, held = (x - cx) ** 2 + (y - cy) ** 2, (middle[0] - cx) ** 2 + (middle[1] - cy) ** 2
    better = x != UNKNOWN and (offered, x, y) < (held, middle[0], middle[1])
    if better:
        middle[0], middle[1] = x, y
    return better


@direct
@kernel
def _merge(
    heard: Array, own: Array, ends: Array, time: float, speed: float, latest: Array
) -> tuple[bool, float, float]:
    """Return whether a middle has changed, the longest last leg, and the most time that a message took."""
    survey, changed, longest, lag = own[0], False, 0.0, 0.0
    for k in range(len(heard)):
        beacon = heard[k]
        latest[beacon["robot"]], age = beacon, time - beacon["time"]
        longest, lag = max(longest, beacon["longest"] - speed * age), max(lag, age)
        survey["team"] = max(survey["team"], beacon["team"])
        for which in range(2):
            box, theirs = survey["boxes"][which], beacon["boxes"][which]
            for axis in range(2):
                box[0, axis], box[1, axis] = min(box[0, axis], theirs[0, axis]), max(box[1, axis], theirs[1, axis])
    for which in range(2):
        changed |= _elect(survey, which, ends[which, 0], ends[which, 1])
        for k in range(len(heard)):
            changed |= _elect(survey, which, heard[k]["middles"][which, 0], heard[k]["middles"][which, 1])
    return changed, longest, lag


def _unheard(count: int) -> Array:
    beacons = np.zeros(count, BEACON)
    beacons["time"] = beacons["improved"] = -math.inf
    beacons["goal"], beacons["depth"] = UNKNOWN, math.inf
    return beacons


class Beacons:
    def __init__(self, briefing: Briefing) -> None:
        goal = np.full(2, UNKNOWN) if briefing.goal is None else briefing.goal
        self._ends, self._speed = np.array([briefing.scenario.starts[0], goal]), briefing.scenario.max_speed
        self.own, self.latest = _unheard(1), _unheard(briefing.robot + 1)
        """(1,) the next to send; and by id, the last that was heard."""
        for name, value in {"robot": briefing.robot, "team": briefing.robot + 1, "goal": goal}.items():
            self.own[name] = value
        self.own["middles"], self.own["boxes"] = self._ends, self._ends[:, None]
        if briefing.goal is None:
            self.own["boxes"][0, GOAL, 1] = -UNKNOWN
        self.news = False
        """Set when the survey's middles change."""
        self.longest, self.lag = 0.0, briefing.dt
        """The longest last leg of any other robot, and the seconds that a message takes."""

    def make_room(self, robot: int) -> None:
        if robot >= len(self.latest):
            self.latest = np.concatenate([self.latest, _unheard(robot + 1)])

    def hear(self, time: float, packed: list[bytes]) -> None:
        """There must be room for the senders."""
        heard = np.frombuffer(bytearray().join(packed), BEACON)
        changed, self.longest, lag = _merge(heard, self.own, self._ends, time, self._speed, self.latest)
        self.news, self.lag = self.news or changed, lag or self.lag
