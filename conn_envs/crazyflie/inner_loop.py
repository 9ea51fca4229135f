"""From a planar acceleration to rotor speeds, holding altitude and zero yaw: a PD on the attitude."""

import math

import numpy as np

from conn_envs._jit import inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.crazyflie.model import (
    DAMPING,
    GRAVITY,
    HOVER_RPM,
    INERTIA,
    MASS,
    MAX_RPM,
    MIXER,
    POSITION,
    SPIN,
    THRUST_COEFFICIENT,
    VELOCITY,
    body_axes,
    dot,
    drag_factor,
)
from conn_envs.world.geometry import clamp

ALTITUDE = 1.0
_TILT_BANDWIDTH = 45.0  # rad/s
_YAW_BANDWIDTH = 8.0
_HEIGHT_BANDWIDTH = 8.0
_DAMPING_RATIO = 0.8
_UNMIXER = np.linalg.inv(MIXER)
_MOST_THRUST = THRUST_COEFFICIENT * MAX_RPM**2


@inline_kernel
def _spring(error: float, rate: float, bandwidth: float) -> float:
    return bandwidth * (bandwidth * error - 2.0 * _DAMPING_RATIO * rate)


@kernel
def rotor_speeds(states: Array, accelerations: Array, rpm: Array) -> None:
    for i in range(len(states)):
        state = states[i]
        velocity = (state[VELOCITY], state[VELOCITY + 1], state[VELOCITY + 2])
        spin = (state[SPIN], state[SPIN + 1], state[SPIN + 2])
        resistance = drag_factor(4.0 * HOVER_RPM, 0) / MASS + DAMPING * (1.0 + math.sqrt(dot(velocity, velocity)))
        climb = _spring(ALTITUDE - state[POSITION + 2], velocity[2], _HEIGHT_BANDWIDTH)
        lift = clamp(GRAVITY + climb, 0.5 * GRAVITY, 1.5 * GRAVITY)
        push = (accelerations[i, 0] + resistance * velocity[0], accelerations[i, 1] + resistance * velocity[1], lift)
        forward, left, up = body_axes(state)
        size = math.sqrt(dot(push, push))
        roll = INERTIA[0] * _spring(-dot(push, left) / size, dot(spin, forward), _TILT_BANDWIDTH)
        pitch = INERTIA[1] * _spring(dot(push, forward) / size, dot(spin, left), _TILT_BANDWIDTH)
        yaw = INERTIA[2] * _spring(-math.atan2(forward[1], forward[0]), dot(spin, up), _YAW_BANDWIDTH)
        # Thrust follows the tilt that the drone has, not the one it wants, so height holds while it turns.
        each = min(0.25 * MASS * lift / max(up[2], 0.5), 0.85 * _MOST_THRUST)
        largest = 0.0
        for rotor in range(4):
            rpm[i, rotor] = _UNMIXER[rotor, 1] * roll + _UNMIXER[rotor, 2] * pitch + _UNMIXER[rotor, 3] * yaw
            largest = max(largest, abs(rpm[i, rotor]))
        room = min(each, _MOST_THRUST - each)
        share = room / max(largest, room)  # at the rotors' limits, torque gives way to thrust
        for rotor in range(4):
            rpm[i, rotor] = math.sqrt(max(each + share * rpm[i, rotor], 0.0) / THRUST_COEFFICIENT)
