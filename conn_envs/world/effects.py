"""Real-world effects: measurement noise, action delay and wind."""

import math

from conn_envs._jit import inline_kernel, subroutine
from conn_envs._types import Array
from conn_envs.world.randomness import normal_pair

GUST_SHARE = 0.5  # standard deviation of each robot's gusts on each axis, over the steady wind
GUST_SECONDS = 1.0  # their correlation time


@inline_kernel
def measure(truth: Array, deviation: float, stream: Array, measured: Array) -> None:
    """Copy `truth`, adding white Gaussian noise."""
    for i in range(len(truth)):
        x, y = normal_pair(stream) if deviation > 0.0 else (0.0, 0.0)
        measured[i, 0], measured[i, 1] = truth[i, 0] + deviation * x, truth[i, 1] + deviation * y


@subroutine
def delay(accelerations: Array, queue: Array, step: int) -> None:
    """Swap `accelerations` with those put into `queue`, shaped (steps, N, 2), that many steps ago."""
    slot = queue[step % len(queue)]
    for i in range(len(accelerations)):
        for axis in range(2):
            accelerations[i, axis], slot[i, axis] = slot[i, axis], accelerations[i, axis]


@subroutine
def blow(strength: float, heading: float, dt: float, stream: Array, wind: Array) -> None:
    """Advance each robot's wind acceleration: an Ornstein–Uhlenbeck process about the steady wind."""
    kept = math.exp(-dt / GUST_SECONDS)
    spread = GUST_SHARE * strength * math.sqrt(1.0 - kept * kept)
    steady_x, steady_y = strength * math.cos(heading), strength * math.sin(heading)
    for i in range(len(wind)):
        x, y = normal_pair(stream)
        wind[i, 0] = steady_x + kept * (wind[i, 0] - steady_x) + spread * x
        wind[i, 1] = steady_y + kept * (wind[i, 1] - steady_y) + spread * y
