"""What a controller is told each step, and checks on arrays that users hand in."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from conn_envs._jit import direct, kernel
from conn_envs._options import brief, plain
from conn_envs._types import Array


@dataclass(frozen=True, eq=False)
class TeamState:
    """The team at `time` seconds, as measured. `observations` is the environment's, where there is one."""

    time: float
    positions: Array
    velocities: Array
    observations: Array | None = None


@direct
@kernel
def _all_finite(values: Array) -> bool:
    """A third of the time of NumPy's two calls, on the small arrays that every step checks."""
    finite = True
    for k in range(len(values)):
        finite &= abs(values[k]) < math.inf
    return finite


def team_array(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A finite float64 copy of `values`, shaped (N, 2) or (worlds, N, 2), or an error naming the robot."""
    try:
        given = np.asarray(values)
        if given.dtype == object:
            given = np.asarray(given.tolist())
    except (TypeError, ValueError):
        given = np.asarray(None)
    if given.dtype.kind not in "fiu":
        raise ValueError(f"{name} must be numbers shaped {shape}, got {brief(values)}")
    if given.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, one row for each robot, got {given.shape}")
    array = given.astype(np.float64, order="C")
    if not _all_finite(array.ravel()):
        *world, robot, _ = np.argwhere(~np.isfinite(array))[0]
        where = f"robot_{robot}" + (f" in world {world[0]}" if world else "")
        raise ValueError(f"{name} of {where} must be finite (no NaN or inf), got {array[(*world, robot)]}")
    return array


def one_vector(name: str, values: ArrayLike) -> Array:
    """A finite float64 copy of one robot's x and y."""
    try:
        given = np.asarray(values)
    except (TypeError, ValueError):
        given = np.asarray(None)
    if given.dtype.kind not in "fiu" or given.shape != (2,) or not _all_finite(vector := given.astype(np.float64)):
        raise ValueError(f"{name} must be two finite numbers, got {brief(values)}")
    return vector


def read_time(state: TeamState) -> float:
    """A state's time, checked."""
    time = plain(state.time)
    if not isinstance(time, int | float) or not math.isfinite(time):
        raise ValueError(f"time must be a finite number of seconds, got {brief(time)}")
    return float(time)


def read_state(state: TeamState, num_robots: int) -> tuple[Array, Array]:
    """Checked copies of a state's positions and velocities."""
    if not (hasattr(state, "positions") and hasattr(state, "velocities")):
        raise ValueError(f"expected a TeamState, such as env.unwrapped.team_state(), got {brief(state)}")
    shape = (num_robots, 2)
    return team_array("positions", state.positions, shape), team_array("velocities", state.velocities, shape)
