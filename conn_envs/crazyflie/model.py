"""The Crazyflie 2.x: its constants, and the wrench that its rotors make.

The figures are those of the CF2X model in gym-pybullet-drones 2.1.0 (MIT).
"""

import math

import numpy as np

from conn_envs._jit import inline_kernel, kernel
from conn_envs._types import Array

POSITION = 0
QUATERNION = 3
VELOCITY = 7
SPIN = 10
STATE_SIZE = 13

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
_CORNERS = np.array([[1.0, -1.0], [-1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]])
ROTOR_XY = 0.028 * _CORNERS


def mixer_for(offset: float, torque_a_thrust: float) -> Array:
    """From rotor thrusts to total thrust and the three body torques, for rotors `offset` out on each axis."""
    x, y = offset * _CORNERS.T
    return np.array([np.ones(4), y, -x, torque_a_thrust * np.array([-1.0, 1.0, -1.0, 1.0])])


MIXER = mixer_for(ROTOR_XY[0, 0], TORQUE_COEFFICIENT / THRUST_COEFFICIENT)

Vector = tuple[float, float, float]


@inline_kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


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


@inline_kernel
def put_wrench(
    state: Array, body: tuple[float, float, float, float], total_rpm: float, mass: float, wind: Array, wrench: Array
) -> None:
    """From the thrust and torques in the `body` frame, the (2, 3) force and torque in the world's. Wind is in m/s²."""
    thrust, roll, pitch, yaw = body
    forward, left, up = body_axes(state)
    for axis in range(3):
        wrench[0, axis] = thrust * up[axis] - drag_factor(total_rpm, axis) * state[VELOCITY + axis]
        wrench[1, axis] = roll * forward[axis] + pitch * left[axis] + yaw * up[axis]
    for axis in range(2):
        wrench[0, axis] += mass * wind[axis]


@kernel
def rotor_wrenches(states: Array, rpm: Array, drag: bool, wind: Array, wrenches: Array) -> None:
    for i in range(len(states)):
        thrust = roll = pitch = yaw = total_rpm = 0.0
        for rotor in range(4):
            speed = min(max(rpm[i, rotor], 0.0), MAX_RPM)
            force = THRUST_COEFFICIENT * speed * speed
            thrust = thrust + force
            roll = roll + MIXER[1, rotor] * force
            pitch = pitch + MIXER[2, rotor] * force
            yaw = yaw + MIXER[3, rotor] * force
            total_rpm += speed
        put_wrench(states[i], (thrust, roll, pitch, yaw), drag * total_rpm, MASS, wind[i], wrenches[i])
