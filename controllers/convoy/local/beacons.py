"""What each robot broadcasts at every step, and what it makes of the broadcasts that it hears.

A beacon has a fixed size. It holds the sender's own state, and its values in a min–max *consensus* on the team's size
and on its most central start and goal. All robots come to the same values, in whatever order messages arrive and
however many are lost.
"""

import math

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.view import Briefing

START = 0
GOAL = 1
UNKNOWN = 1e100  # a coordinate of a goal that there is not, or that has not been heard
BEACON = np.dtype(
    [
        ("time", "f8"),
        ("improved", "f8"),  # when it last made progress
        ("goal", "f8", 2),
        ("preferred", "f4", 2),  # its preferred stop-point velocity
        ("to_go", "f4"),
        ("longest", "f4"),  # the longest last leg that it knows of
        ("depth", "f4"),  # the length of links between it and the robot that started in the middle
        ("robot", "i2"),
        # The consensus:
        ("team", "i2"),  # one more than the highest id
        ("boxes", "f8", (2, 2, 2)),  # round the starts, and round the goals: the low corner and the high one
        ("centres", "f8", (2, 2)),  # the start, and the goal, that is nearest the centre of its box
    ]
)


@inline_kernel
def _offer_centre(consensus: Array, which: int, x: float, y: float) -> bool:
    """Make (x, y) the centre if it is a better one."""
    box, centre = consensus["boxes"][which], consensus["centres"][which]
    cx, cy = 0.5 * (box[0, 0] + box[1, 0]), 0.5 * (box[0, 1] + box[1, 1])
    offered = (x - cx) ** 2 + (y - cy) ** 2
    held = (centre[0] - cx) ** 2 + (centre[1] - cy) ** 2
    better = x != UNKNOWN and (offered, x, y) < (held, centre[0], centre[1])
    if better:
        centre[0], centre[1] = x, y
    return better


@direct
@kernel
def _merge(
    heard: Array, own: Array, ends: Array, time: float, speed: float, latest: Array
) -> tuple[bool, float, float]:
    """Return whether a centre has changed, the longest last leg, and the most time that a message took."""
    consensus = own[0]
    changed = False
    longest = 0.0
    lag = 0.0
    for k in range(len(heard)):
        beacon = heard[k]
        latest[beacon["robot"]] = beacon
        age = time - beacon["time"]
        longest = max(longest, beacon["longest"] - speed * age)
        lag = max(lag, age)
        consensus["team"] = max(consensus["team"], beacon["team"])
        for which in range(2):
            box = consensus["boxes"][which]
            theirs = beacon["boxes"][which]
            for axis in range(2):
                box[0, axis], box[1, axis] = min(box[0, axis], theirs[0, axis]), max(box[1, axis], theirs[1, axis])
    for which in range(2):
        changed |= _offer_centre(consensus, which, ends[which, 0], ends[which, 1])
        for k in range(len(heard)):
            changed |= _offer_centre(consensus, which, heard[k]["centres"][which, 0], heard[k]["centres"][which, 1])
    return changed, longest, lag


def _unheard(count: int) -> Array:
    beacons = np.zeros(count, BEACON)
    beacons["time"] = beacons["improved"] = -math.inf
    beacons["goal"] = UNKNOWN
    beacons["depth"] = math.inf
    return beacons


class Beacons:
    def __init__(self, briefing: Briefing) -> None:
        goal = np.full(2, UNKNOWN) if briefing.goal is None else briefing.goal
        self._ends = np.array([briefing.scenario.starts[0], goal])
        self._speed = briefing.scenario.max_speed
        self.own = _unheard(1)
        """(1,) the next to send."""
        self.latest = _unheard(briefing.robot + 1)
        """By id, the last that was heard."""
        for name, value in {"robot": briefing.robot, "team": briefing.robot + 1, "goal": goal}.items():
            self.own[name] = value
        self.own["centres"] = self._ends
        self.own["boxes"] = self._ends[:, None]
        if briefing.goal is None:
            self.own["boxes"][0, GOAL, 1] = -UNKNOWN
        self.news = False
        """Set when the consensus's centres change."""
        self.longest = 0.0
        """The longest last leg of any other robot."""
        self.lag = briefing.dt
        """The seconds that a message takes."""

    def make_room(self, robot: int) -> None:
        if robot >= len(self.latest):
            self.latest = np.concatenate([self.latest, _unheard(robot + 1)])

    def hear(self, time: float, packed: list[bytes]) -> None:
        """There must be room for the senders."""
        heard = np.frombuffer(bytearray().join(packed), BEACON)
        changed, self.longest, lag = _merge(heard, self.own, self._ends, time, self._speed, self.latest)
        self.news = self.news or changed
        self.lag = lag or self.lag
