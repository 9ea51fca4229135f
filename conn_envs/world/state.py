"""What a controller is told each step, and checks on arrays that users hand in."""

import math
from collections.abc import Sized
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from conn_envs._jit import direct, kernel
from conn_envs._options import as_array, brief, plain
from conn_envs._types import Array
from conn_envs.scenario.limits import MAX_MAGNITUDE

FARTHEST = 1e3 * MAX_MAGNITUDE  # of a state: far outside any scenario, and far from overflow


@dataclass(frozen=True, eq=False)
class TeamState:
    """The team at `time` seconds, as measured. `observations` is the environment's, where there is one."""

    time: float
    positions: Array
    velocities: Array
    observations: Array | None = None
    active: Array = None  # type: ignore[assignment]
    """(N,) bool: False for a robot that has dropped out. By default all are True."""

    def __post_init__(self) -> None:
        if self.active is None:
            robots = len(self.positions) if isinstance(self.positions, Sized) else 0
            object.__setattr__(self, "active", np.ones(robots, bool))


@dataclass(frozen=True, eq=False)
class PredictedState(TeamState):
    """A state that the team has yet to reach. A robot's row rests on its commands in flight, which only it knows."""

    measured: TeamState = field(kw_only=True)
    """The present state."""
    earlier: TeamState | None = field(default=None, kw_only=True)
    """A past one, if each robot is known to keep one acceleration from then until `time`."""

    def as_others_expect(self) -> tuple[Array, Array]:
        """Each robot's position and velocity at `time`, as far as a neighbour that senses it can tell."""
        now = self.measured
        return now.positions + (self.time - now.time) * now.velocities, now.velocities

    def expected_by(self, robot: int, others: Array, sensing_range: float) -> tuple[Array, Array]:
        """The same for `others`, with the accelerations of those that `robot` has sensed since the `earlier` state."""
        now = self.measured
        then = self.earlier
        ahead = self.time - self.measured.time
        velocities = now.velocities[others]
        gains = np.zeros_like(velocities)
        if then is not None:
            watched = np.linalg.norm(then.positions[others] - then.positions[robot], axis=1) <= sensing_range
            gains[watched] = (velocities - then.velocities[others])[watched] * (ahead / (now.time - then.time))
        return now.positions[others] + ahead * (velocities + 0.5 * gains), velocities + gains


@direct
@kernel
def _all_below(values: Array, bound: float) -> bool:
    """A third of the time of NumPy's two calls, on the small arrays that every step checks."""
    below = True
    for k in range(len(values)):
        below &= abs(values[k]) < bound
    return below


def name_robot(place: tuple[int, ...]) -> str:
    """From its index, after that of any world."""
    return f"robot_{place[-1]}" + (f" in world {place[0]}" if len(place) > 1 else "")


def team_array(name: str, values: ArrayLike, shape: tuple[int, ...], bound: float = math.inf) -> Array:
    """A finite float64 copy of `values`, shaped (N, 2) or (worlds, N, 2), or an error naming the robot."""
    given = values if type(values) is np.ndarray else as_array(values)
    if given.dtype == object:
        given = as_array(given.tolist())
    if given.dtype.kind not in "fiu":
        raise ValueError(f"{name} must be numbers shaped {shape}, got {brief(values)}")
    if given.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, one row for each robot, got {given.shape}")
    array = given.astype(np.float64, order="C")
    if not _all_below(array.ravel(), bound):
        place = tuple(np.argwhere(~(abs(array) < bound))[0][:-1])
        row = array[place]
        wanted = f"below {bound:g} in size" if np.isfinite(row).all() else "finite (no NaN or inf)"
        raise ValueError(f"{name} of {name_robot(place)} must be {wanted}, got {row}")
    return array


def one_vector(name: str, values: ArrayLike) -> Array:
    """A finite float64 copy of one robot's x and y."""
    given = values if type(values) is np.ndarray else as_array(values)
    numbers = given.dtype.kind in "fiu" and given.shape == (2,)
    if not (numbers and _all_below(vector := given.astype(np.float64), math.inf)):
        raise ValueError(f"{name} must be two finite numbers, got {brief(values)}")
    return vector


def read_time(state: TeamState) -> float:
    """A state's time, checked."""
    time = plain(state.time)
    if not isinstance(time, int | float) or not math.isfinite(time):
        raise ValueError(f"time must be a finite number of seconds, got {brief(time)}")
    return float(time)


def checked_active(active: ArrayLike | None, num_robots: int) -> Array | None:
    """A copy of a mask of the robots that take part, or None if all do.

    A mask that is all True may have any length, as `dataclasses.replace` keeps it in the state of a smaller team.
    """
    if active is None:
        return None
    mask = active if type(active) is np.ndarray else as_array(active)
    if mask.dtype.kind == "b" and 0 not in mask.tobytes():  # several times faster than `all`
        return None
    if mask.dtype.kind != "b" or mask.shape != (num_robots,):
        raise ValueError(f"active must be {num_robots} booleans, one for each robot, got {brief(active)}")
    if not mask.any():
        raise ValueError("active must be True for at least one robot")
    return mask.copy()


def read_active(state: TeamState, num_robots: int) -> Array | None:
    return checked_active(getattr(state, "active", None), num_robots)


def read_state(state: TeamState, num_robots: int) -> tuple[Array, Array]:
    """Checked copies of a state's positions and velocities."""
    if not (hasattr(state, "positions") and hasattr(state, "velocities")):
        raise ValueError(f"expected a TeamState, such as env.unwrapped.team_state(), got {brief(state)}")
    shape = (num_robots, 2)
    return (
        team_array("positions", state.positions, shape, FARTHEST),
        team_array("velocities", state.velocities, shape, FARTHEST),
    )
