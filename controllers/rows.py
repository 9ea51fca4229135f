"""Barrier and Lyapunov conditions as rows a·u ≥ b on one robot's acceleration u.

Each is ḧ + 2k ḣ + k² h ≥ 0, the second-order condition with k₁ = k₂ = k. A Lyapunov function V enters as
h = −V. (x, y) and (vx, vy) are the robot's position and velocity relative to the other party.
"""

from conn_envs._jit import inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.world.geometry import norm
from conn_envs.world.graph import edge_weight_slopes

Row = tuple[float, float, float]


@inline_kernel
def barrier_bound(value: float, rate: float, drift: float, gain: float) -> float:
    """b, from h, ḣ and the part of ḧ that does not depend on u."""
    return -(drift + gain * (2.0 * rate + gain * value))


@inline_kernel
def safety_row(x: float, y: float, vx: float, vy: float, radius: float, gain: float) -> Row:
    """For h = |r|² − radius²."""
    value, rate, drift = x * x + y * y - radius * radius, 2.0 * (x * vx + y * vy), 2.0 * (vx * vx + vy * vy)
    return 2.0 * x, 2.0 * y, barrier_bound(value, rate, drift, gain)


@inline_kernel
def recovery_row(x: float, y: float, vx: float, vy: float, comm_radius: float, decay: float, gain: float) -> Row:
    """For V = w max(|r| − R, 0)², with w = decay^(|r|/R) held constant."""
    distance = norm(x, y)
    excess = distance - comm_radius
    if excess <= 0.0:
        return 0.0, 0.0, 0.0
    weight = decay ** (distance / comm_radius)
    parting = (x * vx + y * vy) / distance
    drift = 2.0 * (parting**2 + excess * (vx * vx + vy * vy - parting**2) / distance)
    pull = -2.0 * weight * excess / distance
    return pull * x, pull * y, -weight * barrier_bound(excess**2, 2.0 * excess * parting, drift, gain)


@kernel
def link_terms(
    i: int,
    x: float,
    y: float,
    vx: float,
    vy: float,
    positions: Array,
    velocities: Array,
    fiedler: Array,
    comm_radius: float,
) -> tuple[float, float, float, float, float]:
    """What robot i's links add to λ₂ = Σ aᵢⱼ (qᵢ − qⱼ)², if it were at (x, y), with the vector q held fixed.

    Returns their value, rate and drift, and the gradient with respect to its position.
    """
    value = rate = drift = gradient_x = gradient_y = 0.0
    for j in range(len(positions)):
        rx, ry = x - positions[j, 0], y - positions[j, 1]
        if j != i and rx * rx + ry * ry < comm_radius * comm_radius:
            wx, wy = vx - velocities[j, 0], vy - velocities[j, 1]
            weight, slope, curvature = edge_weight_slopes(rx * rx + ry * ry, comm_radius)
            share, growth = (fiedler[i] - fiedler[j]) ** 2, 2.0 * (rx * wx + ry * wy)
            value += share * weight
            rate += share * slope * growth
            drift += share * (curvature * growth**2 + 2.0 * slope * (wx * wx + wy * wy))
            gradient_x += 2.0 * share * slope * rx
            gradient_y += 2.0 * share * slope * ry
    return value, rate, drift, gradient_x, gradient_y
