"""From a planar acceleration to the stock drone's thrusts: the firmware's cascade of angle, rate and height loops.

The gains are its PID controller's defaults, in SI units. The loop knows neither the drone's mass nor its motors' lag.
"""

import math

import numpy as np

from conn_envs._jit import kernel
from conn_envs._types import Array
from conn_envs.crazyflie.inner_loop import ALTITUDE
from conn_envs.crazyflie.model import GRAVITY, POSITION, SPIN, VELOCITY, body_axes, dot, drag_factor
from conn_envs.crazyflie.stock import AIM, LAST_RATES, LEAST_THRUST, MASS, MIXER, MOST_THRUST, THRUST_COEFFICIENT, TRIM
from conn_envs.world.geometry import clamp

_COUNT = MOST_THRUST / 65535.0  # N on one rotor, for one count of the firmware's 16-bit command
_PER_RADIAN = math.degrees(_COUNT)  # its angles are in degrees
_ANGLE_GAIN = 6.0
_HEIGHT_GAIN = 2.0
_YAW_DAMPING = 0.35
# Its mixer halves roll and pitch, and it scales the climb loop by 1,000.
_RATE_GAIN = 125.0 * _PER_RADIAN
_RATE_DAMPING = 1.25 * _PER_RADIAN
_YAW_RATE_GAIN = 120.0 * _PER_RADIAN
_CLIMB_GAIN = 4 * 25e3 * _COUNT
_TRIM_GAIN = 4 * 15e3 * _COUNT

# Ours: the acceleration aimed at follows the command, and its rate is fed forward. Faster turns would cost height.
_AIM_SECONDS = 0.08
_MOST_JERK = 20.0
_LEAST_ROOM = 0.01  # N on each rotor that torque may always have
_SIGNS = np.sign(MIXER)
_DRAG = drag_factor(4.0 * math.sqrt(0.25 * MASS * GRAVITY / THRUST_COEFFICIENT) * 60.0 / math.tau, 0) / MASS


@kernel
def rotor_thrusts(states: Array, accelerations: Array, dt: float, thrusts: Array) -> None:
    for i in range(len(states)):
        state = states[i]
        share = -math.expm1(-dt / _AIM_SECONDS)
        jerk = (
            clamp(share / dt * (accelerations[i, 0] - state[AIM]), -_MOST_JERK, _MOST_JERK),
            clamp(share / dt * (accelerations[i, 1] - state[AIM + 1]), -_MOST_JERK, _MOST_JERK),
        )
        push = (state[AIM] + _DRAG * state[VELOCITY], state[AIM + 1] + _DRAG * state[VELOCITY + 1], GRAVITY)
        state[AIM], state[AIM + 1] = state[AIM] + dt * jerk[0], state[AIM + 1] + dt * jerk[1]
        lead = (_ANGLE_GAIN * push[0] + jerk[0], _ANGLE_GAIN * push[1] + jerk[1], _ANGLE_GAIN * push[2])
        forward, left, up = body_axes(state)
        spin = (state[SPIN], state[SPIN + 1], state[SPIN + 2])
        size = math.sqrt(dot(push, push))
        roll_rate = dot(spin, forward)
        pitch_rate = dot(spin, left)
        yaw_rate = dot(spin, up)
        roll = _RATE_GAIN * (-dot(lead, left) / size - roll_rate) - _RATE_DAMPING * (roll_rate - state[LAST_RATES]) / dt
        pitch = _RATE_GAIN * (dot(lead, forward) / size - pitch_rate)
        pitch -= _RATE_DAMPING * (pitch_rate - state[LAST_RATES + 1]) / dt
        yaw = _YAW_RATE_GAIN * (-_ANGLE_GAIN * math.atan2(forward[1], forward[0]) - (1.0 + _YAW_DAMPING) * yaw_rate)
        state[LAST_RATES], state[LAST_RATES + 1] = roll_rate, pitch_rate

        shortfall = _HEIGHT_GAIN * (ALTITUDE - state[POSITION + 2]) - state[VELOCITY + 2]
        state[TRIM] = clamp(state[TRIM] + _TRIM_GAIN * shortfall * dt, 4.0 * LEAST_THRUST, 4.0 * MOST_THRUST)
        each = clamp(0.25 * (state[TRIM] + _CLIMB_GAIN * shortfall) / max(up[2], 0.5), LEAST_THRUST, MOST_THRUST)
        # The firmware lets thrust give way to torque, but commands that keep reversing then bring the drone down.
        room = max(min(MOST_THRUST - each, each - LEAST_THRUST), _LEAST_ROOM)
        kept = room / max(abs(roll) + abs(pitch) + abs(yaw), room)
        for rotor in range(4):
            thrusts[i, rotor] = each + kept * (
                _SIGNS[1, rotor] * roll + _SIGNS[2, rotor] * pitch + _SIGNS[3, rotor] * yaw
            )
