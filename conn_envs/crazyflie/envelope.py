"""What the drone can fly, and the margin that its tracking error needs."""

from conn_envs.crazyflie.model import RADIUS

MAX_SPEED, MAX_ACCEL = 3.0, 4.0  # on each axis
MAX_JERK = 100.0  # from level flight to MAX_ACCEL in the 0.04 s that tilting takes


def why_unflyable(max_speed: float, max_accel: float, min_distance: float) -> str | None:
    if max_speed > MAX_SPEED:
        return f"max_speed {max_speed:g} m/s is above the {MAX_SPEED:g} m/s that it can track"
    if max_accel > MAX_ACCEL:
        return f"max_accel {max_accel:g} m/s² is above the {MAX_ACCEL:g} m/s² that it can track"
    if min_distance < 2.0 * RADIUS:
        return f"min_distance {min_distance:g} m is below its size, {2.0 * RADIUS:g} m across"
    return None


def check_flyable(max_speed: float, max_accel: float, min_distance: float) -> None:
    if reason := why_unflyable(max_speed, max_accel, min_distance):
        hint = "the lab layout and the default rules of maps fit, and so does a field layout with scale=0.1"
        raise ValueError(f"a Crazyflie cannot fly this scenario: {reason}; {hint}")


def tracking_margin(max_speed: float, max_accel: float) -> float:
    """In m. Tilting takes about 0.04 s, in which a drone strays from the double integrator's path."""
    return 0.02 * max_speed + 0.015 * max_accel
