"""A robot's motion on one axis as a linear function of its unknowns: the part of the QP that never changes.

Maps act on w = [v₀, z]: the current velocity, then the unknowns. z is scaled so that the cost is
½|z|² + f·z, since an identity Hessian is the fastest and best conditioned.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BPoly
from scipy.linalg import block_diag, null_space

from conn_envs._types import Array
from conn_envs.scenario.limits import Limits
from controllers.planner.parameters import MpcParameters

_CONTINUITY = 2
_HULLS_A_PIECE = 3  # more, shorter hulls hug the velocity curve more closely


class Horizon(NamedTuple):
    times: Array  # (samples,)
    samples: Array  # (samples, 3, 1 + unknowns): displacement, velocity and acceleration
    limit_rows: Array  # (rows, 1 + unknowns), with |row·w| ≤ bound and unit length in z
    limit_bounds: Array  # (rows,)
    cost: Array  # (unknowns, 2): f = cost·[v₀, target]
    brake: Array  # (unknowns,): z = brake·v₀ comes to rest


def _whitening(hessian: Array) -> Array:
    """The change of variables from w to [v₀, x] under which xᵀ·hessian·x is ½|z|²."""
    return block_diag(1.0, np.linalg.inv(np.linalg.cholesky(2.0 * hessian)).T)


def _unit_rows(speeds: Array, accelerations: Array, limits: Limits) -> tuple[Array, Array]:
    rows = np.concatenate([speeds, accelerations])
    bounds = np.repeat([limits.max_speed, limits.max_accel], [len(speeds), len(accelerations)])
    lengths = np.linalg.norm(rows[:, 1:], axis=1)
    return rows / lengths[:, None], bounds / lengths


def _hull_points(curve: BPoly, splits: int) -> Array:
    """Control points of `curve` cut into `splits` parts a piece, whose hull holds it at every instant.

    Points at joints are left out of a smooth curve: each lies between its neighbours.
    """
    degree = len(curve.c) - 1
    nodes = np.linspace(0.0, 1.0, degree + 1)
    bernstein = BPoly(np.eye(degree + 1)[:, None], [0.0, 1.0])(nodes)
    cuts = np.linspace(curve.x[0], curve.x[-1], splits * (len(curve.x) - 1) + 1)
    parts = [np.linalg.solve(bernstein, curve(start + nodes * (cuts[1] - cuts[0]))) for start in cuts[:-1]]
    return np.concatenate([points[1:-1] for points in parts] + [parts[-1][-1:]])


def spline_horizon(parameters: MpcParameters, limits: Limits) -> tuple[Horizon, BPoly]:
    """The horizon of a piecewise Bézier plan, and the plan's displacement as a spline of maps."""
    order = parameters.degree + 1
    pieces = parameters.pieces
    knots = parameters.piece_duration * np.arange(pieces + 1.0)
    free = BPoly(np.eye(order * pieces).reshape(order, pieces, -1), knots)

    # The start and the joints are equalities on the control points; they are eliminated once, here.
    derivatives = [free.c] + [free.derivative(nu).c for nu in range(1, _CONTINUITY + 1)]
    joints = [points[-1, :-1] - points[0, 1:] for points in derivatives]
    equalities = np.concatenate([[derivatives[0][0, 0], derivatives[1][0, 0]], *joints])
    reduced = BPoly(free.c @ np.column_stack([np.linalg.pinv(equalities)[:, 1], null_space(equalities)]), knots)

    nodes, weights = np.polynomial.legendre.leggauss(order)  # exact for these polynomials
    t = (knots[:-1, None] + parameters.piece_duration * (nodes + 1.0) / 2.0).ravel()
    weights = np.tile(weights * parameters.piece_duration / 2.0, pieces)
    prices = (parameters.goal_weight, parameters.velocity_weight, parameters.acceleration_weight)
    gram = sum(price * (reduced(t, nu).T * weights) @ reduced(t, nu) for nu, price in enumerate(prices))
    change = _whitening(np.asarray(gram)[1:, 1:])
    basis = BPoly(reduced.c @ change, knots)
    cost = 2.0 * np.column_stack([(change.T @ gram)[1:, 0], -parameters.goal_weight * weights @ basis(t)[:, 1:]])

    times = parameters.replan_period * np.arange(float(parameters.constraint_horizon))
    samples = np.stack([basis(times, nu) for nu in range(3)], axis=1)
    bends = basis.derivative(2).c
    accelerations = np.concatenate([bends[:-1].reshape(-1, bends.shape[-1]), bends[-1, -1:]])
    rows, bounds = _unit_rows(_hull_points(basis.derivative(), _HULLS_A_PIECE), accelerations, limits)
    stopping = np.exp(-t * limits.max_accel / limits.max_speed) - basis(t, 1)[:, 0]
    brake = np.linalg.lstsq(basis(t, 1)[:, 1:], stopping)[0]
    return Horizon(*map(np.ascontiguousarray, (times, samples, rows, bounds, cost, brake))), basis


def reactive_horizon(velocity_gain: float, weight: float, limits: Limits, dt: float) -> Horizon:
    """The horizon of one acceleration u, at the cost weight |u − gain (target − v₀)|². The target is a velocity."""
    u = _whitening(weight * np.eye(1))[1]
    rows, bounds = _unit_rows(np.array([[1.0, dt * u[1]]]), u[None], limits)
    cost = 2.0 * weight * velocity_gain * u[1] * np.array([[1.0, -1.0]])
    brake = np.array([-1.0 / (limits.max_speed / limits.max_accel + dt) / u[1]])
    return Horizon(np.zeros(1), np.array([[[0.0, 0.0], [1.0, 0.0], u]]), rows, bounds, cost, brake)
