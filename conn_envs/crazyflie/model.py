"""The Crazyflie 2.x: its constants, and the wrench that its rotors make.

The figures are those of the CF2X model in gym-pybullet-drones 2.1.0 (MIT).
"""

import math

import numpy as np

from conn_envs._jit import inline_kernel, kernel
from conn_envs._types import Array

POSITION, QUATERNION, VELOCITY, SPIN, STATE_SIZE = 0, 3, 7, 10, 13

GRAVITY = 9.8
MASS = 0.027
INERTIA = (1.4e-5, 1.4e-5, 2.17e-5)
THRUST_COEFFICIENT = 3.16e-10  # N / rpm²
TORQUE_COEFFICIENT = 7.94e-12  # N m / rpm²
HOVER_RPM = math.sqrt(MASS * GRAVITY / (4.0 * THRUST_COEFFICIENT))
MAX_RPM = 1.5 * HOVER_RPM
DRAG = (9.1785e-7, 9.1785e-7, 1.0311e-6)  # N per m/s, per rad/s of all rotors together
DAMPING = 0.04  # Bullet's default: dv/dt −= DAMPING (1 + |v|) v, and likewise for spin
RADIUS, HEIGHT = 0.06, 0.025  # of the collision cylinder
ROTOR_XY = 0.028 * np.array([[1.0, -1.0], [-1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]])
_YAW_SIGNS = np.array([-1.0, 1.0, -1.0, 1.0])

# From rotor thrusts to total thrust and the three body torques.
MIXER = np.array([np.ones(4), ROTOR_XY[:, 1], -ROTOR_XY[:, 0], _YAW_SIGNS * TORQUE_COEFFICIENT / THRUST_COEFFICIENT])

Vector = tuple[float, float, float]


@inline_kernel
def body_axes(state: Array) -> tuple[Vector, Vector, Vector]:
    """One drone's x, y and z axes in the world frame."""
    x, y, z, w = state[QUATERNION], state[QUATERNION + 1], state[QUATERNION + 2], state[QUATERNION + 3]
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + z * w), 2.0 * (x * z - y * w)),
        (2.0 * (x * y - z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z + x * w)),
        (2.0 * (x * z + y * w), 2.0 * (y * z - x * w), 1.0 - 2.0 * (x * x + y * y)),
    )


@inline_kernel
def drag_factor(total_rpm: float, axis: int) -> float:
    """Drag force over velocity."""
    return DRAG[axis] * total_rpm * (2.0 * math.pi / 60.0)


@kernel
def rotor_wrenches(states: Array, rpm: Array, drag: bool, wind: Array, wrenches: Array) -> None:
    """World-frame force and torque on each drone, into `wrenches` (N, 2, 3). `wind` is in m/s²."""
    for i in range(len(states)):
        thrust = roll = pitch = yaw = total_rpm = 0.0
        for rotor in range(4):
            speed = min(max(rpm[i, rotor], 0.0), MAX_RPM)
            force = THRUST_COEFFICIENT * speed * speed
            thrust, roll = thrust + force, roll + MIXER[1, rotor] * force
            pitch, yaw = pitch + MIXER[2, rotor] * force, yaw + MIXER[3, rotor] * force
            total_rpm += speed
        forward, left, up = body_axes(states[i])
        for axis in range(3):
            wrenches[i, 0, axis] = thrust * up[axis] - drag * drag_factor(total_rpm, axis) * states[i, VELOCITY + axis]
            wrenches[i, 1, axis] = roll * forward[axis] + pitch * left[axis] + yaw * up[axis]
        for axis in range(2):
            wrenches[i, 0, axis] += MASS * wind[i, axis]
