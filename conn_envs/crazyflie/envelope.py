"""What a drone can fly, and the margin that its tracking error needs."""

from typing import NamedTuple

from conn_envs.crazyflie.model import RADIUS

MAX_SPEED = 3.0  # on each axis
MAX_ACCEL = 4.0
MAX_JERK = 100.0  # from level flight to MAX_ACCEL in 0.04 s


class Envelope(NamedTuple):
    max_speed: float
    max_accel: float
    margin_a_speed: float  # s
    margin_an_accel: float  # s²
    margin_a_squared_accel: float = 0.0  # s⁴/m

    def why_unflyable(self, max_speed: float, max_accel: float, min_distance: float) -> str | None:
        if max_speed > self.max_speed:
            return f"max_speed {max_speed:g} m/s is above the {self.max_speed:g} m/s that it can track"
        if max_accel > self.max_accel:
            return f"max_accel {max_accel:g} m/s² is above the {self.max_accel:g} m/s² that it can track"
        if min_distance < 2.0 * RADIUS:
            return f"min_distance {min_distance:g} m is below its size, {2.0 * RADIUS:g} m across"
        return None

    def check(self, max_speed: float, max_accel: float, min_distance: float) -> None:
        if reason := self.why_unflyable(max_speed, max_accel, min_distance):
            hint = "the lab layout and the default rules of maps fit, and so does a field layout with scale=0.1"
            raise ValueError(f"a Crazyflie cannot fly this scenario: {reason}; {hint}")

    def margin(self, max_speed: float, max_accel: float) -> float:
        """In m. While it tilts, a drone strays from the double integrator's path."""
        return (
            self.margin_a_speed * max_speed
            + (self.margin_an_accel + self.margin_a_squared_accel * max_accel) * max_accel
        )


IDEAL = Envelope(MAX_SPEED, MAX_ACCEL, 0.02, 0.015)
"""Of Crazyflie-v0, whose motors answer at once."""
STOCK = Envelope(3.0, 2.5, 0.04, 0.0, 0.022)
"""Of Crazyflie-v1, from benchmarks/flight.py."""
