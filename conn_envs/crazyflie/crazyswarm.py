"""Episodes as the piecewise-polynomial CSV files that Crazyswarm uploads.

After a header, each row is a piece: its duration, then 8 coefficients each for x, y, z and yaw, constant term
first, in the time since the piece began.
"""

import math
from pathlib import Path

import numpy as np
from scipy.interpolate import BSpline, CubicHermiteSpline
from scipy.linalg import lstsq

from conn_envs._files import write_text
from conn_envs._types import Array, PathLike
from conn_envs.crazyflie.inner_loop import ALTITUDE
from conn_envs.harness.episode import Episode
from conn_envs.world.checks import positive_number

MAX_PIECES = 31  # the firmware's 4 kB of trajectory memory, at 132 bytes a piece
_DEGREE, _CONTINUITY, _SAMPLES_A_PIECE = 7, 3, 40
_HEADER = ",".join(["duration"] + [f"{axis}^{k}" for axis in ("x", "y", "z", "yaw") for k in range(_DEGREE + 1)])


def _flown(episode: Episode, times: Array) -> Array:
    """(times, N, 2) positions, between samples too: a cubic through positions and velocities is exact in 2D."""
    return CubicHermiteSpline(episode.dt * np.arange(len(episode.positions)), episode.positions, episode.velocities)(
        times
    )


def _fit(episode: Episode, pieces: int, duration: float) -> tuple[Array, float]:
    """Coefficients shaped (N, pieces, 2, 8), and the largest error in m. The fit starts and ends at rest."""
    joints = np.linspace(0.0, duration, pieces + 1)
    knots = np.repeat(joints, [_DEGREE + 1, *[_DEGREE - _CONTINUITY] * (pieces - 1), _DEGREE + 1])
    times = np.linspace(0.0, duration, _SAMPLES_A_PIECE * pieces + 1)
    flown = _flown(episode, times).reshape(len(times), -1)
    design = BSpline.design_matrix(times, knots, _DEGREE).toarray()
    points = np.zeros((design.shape[1], flown.shape[1]))
    points[:2], points[-2:] = flown[0], flown[-1]  # two equal control points give zero velocity
    points[2:-2] = lstsq(design[:, 2:-2], flown - design @ points)[0]
    spline = BSpline(knots, points, _DEGREE)
    coefficients = np.stack([spline(joints[:-1], k) / math.factorial(k) for k in range(_DEGREE + 1)], axis=-1)
    error = np.linalg.norm((design @ points - flown).reshape(len(times), -1, 2), axis=2).max()
    return coefficients.reshape(pieces, -1, 2, _DEGREE + 1).swapaxes(0, 1), float(error)


def export_crazyswarm(
    episode: Episode, folder: PathLike, *, tolerance: float = 0.01, max_pieces: int = MAX_PIECES
) -> list[Path]:
    """Write robot_0.csv, robot_1.csv, ... in world coordinates, and return their paths.

    Uses the fewest pieces that stay within `tolerance` metres of the episode, and raises if `max_pieces` do not.
    """
    tolerance, duration = positive_number("tolerance", tolerance), episode.dt * len(episode.accelerations)
    if max_pieces < 2:
        raise ValueError("max_pieces must be at least 2: Crazyswarm cannot read a file with a single row")
    for pieces in range(2, max_pieces + 1):
        coefficients, error = _fit(episode, pieces, duration)
        if error <= tolerance:
            break
    else:
        raise ValueError(
            f"{max_pieces} pieces fit this episode only to {error:.3g} m, not {tolerance:g} m: "
            "allow a larger tolerance, or export a shorter episode at room scale"
        )
    rows = np.zeros((len(coefficients), pieces, 1 + 4 * (_DEGREE + 1)))
    rows[:, :, 0], rows[:, :, 2 * (_DEGREE + 1) + 1] = duration / pieces, ALTITUDE
    rows[:, :, 1 : 2 * (_DEGREE + 1) + 1] = coefficients.reshape(len(rows), pieces, -1)
    paths = [Path(folder) / f"robot_{robot}.csv" for robot in range(len(rows))]
    for path, table in zip(paths, rows.tolist(), strict=True):
        write_text(path, "\n".join([_HEADER, *(",".join(map(repr, row)) for row in table)]) + "\n")
    return paths
