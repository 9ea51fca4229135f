"""What each robot broadcasts at every step, and what it makes of the broadcasts that it hears."""

import math

import numpy as np

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.world.view import Briefing

UNKNOWN = 1e100  # a coordinate of a goal that there is not, or that has not been heard
_LOST_IN_A_ROW = 5  # messages, after which their sender is taken to be out of contact
BEACON = np.dtype(
    [
        ("time", "f8"),
        ("improved", "f8"),  # the last time at which any robot is known to have made progress
        ("goal", "f8", 2),
        ("preferred", "f4", 2),  # its preferred stop-point velocity
        ("to_go", "f4"),
        ("longest", "f4"),  # the longest last leg that it knows of
        ("digest", "u4"),  # of its roll
        ("robot", "i2"),
        ("turns", "i2"),  # of a shuffle, that it has taken
    ]
)


@direct
@kernel
def _merge(heard: Array, own: Array, time: float, speed: float, latest: Array) -> tuple[float, float]:
    """Return the longest last leg, and the most time that a message took."""
    longest = 0.0
    lag = 0.0
    for k in range(len(heard)):
        beacon = heard[k]
        latest[beacon["robot"]] = beacon
        age = time - beacon["time"]
        longest = max(longest, beacon["longest"] - speed * age)
        lag = max(lag, age)
        own[0]["improved"] = max(own[0]["improved"], beacon["improved"])
    return longest, lag


def _unheard(count: int) -> Array:
    beacons = np.zeros(count, BEACON)
    beacons["time"] = beacons["improved"] = -math.inf
    beacons["goal"] = UNKNOWN
    return beacons


class Beacons:
    def __init__(self, briefing: Briefing) -> None:
        self._dt = briefing.dt
        self._speed = briefing.scenario.max_speed
        self.own = _unheard(1)
        """(1,) the next to send."""
        self.own["robot"] = briefing.robot
        if briefing.goal is not None:
            self.own["goal"] = briefing.goal
        self.latest = _unheard(briefing.robot + 1)
        """By id, the last that was heard."""
        self.longest = 0.0
        """The longest last leg of any other robot."""
        self.lag = briefing.dt
        """The seconds that a message takes."""

    def make_room(self, robot: int) -> None:
        if robot >= len(self.latest):
            self.latest = np.concatenate([self.latest, _unheard(robot + 1)])

    def _heard_lately(self, time: float) -> Array:
        return self.latest["time"] > time - self.lag - _LOST_IN_A_ROW * self._dt

    def have_taken(self, turns: int, time: float) -> bool:
        """Whether all robots in contact have, in a shuffle."""
        return bool((self.latest["turns"][self._heard_lately(time)] >= turns).all())

    def is_last(self, time: float) -> bool:
        """Whether no robot in contact has farther to go."""
        return bool((self.latest["to_go"][self._heard_lately(time)] <= self.own["to_go"]).all())

    def with_other_digest(self, time: float) -> list[int]:
        """The robots in contact whose rolls differ from its own."""
        return list(np.flatnonzero(self._heard_lately(time) & (self.latest["digest"] != self.own["digest"])).tolist())

    def hear(self, time: float, packed: list[bytes]) -> None:
        """There must be room for the senders."""
        heard = np.frombuffer(bytearray().join(packed), BEACON)
        self.longest, lag = _merge(heard, self.own, time, self._speed, self.latest)
        self.lag = lag or self.lag
