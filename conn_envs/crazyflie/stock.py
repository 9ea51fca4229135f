"""The stock Crazyflie 2.1+, whose motors lag. docs/crazyflie.md has the source of each constant.

Its state goes on past the rigid body's, with the columns named here. Rotor speeds are in rad/s.
"""

import math

import numpy as np

from conn_envs._jit import kernel
from conn_envs._types import Array
from conn_envs.crazyflie.model import GRAVITY, STATE_SIZE, mixer_for, put_wrench
from conn_envs.crazyflie.swarm import BulletSwarm
from conn_envs.world.geometry import clamp

# From the firmware's platform_defaults_cf2.h:
MASS = 0.029
ARM = 0.046
LEAST_THRUST, MOST_THRUST = 0.0128, 0.12  # N, of one rotor
TORQUE_A_THRUST = 0.00699  # m
# From RotorPy's crazyflie_params.py, after Förster (2015) and Eschmann et al. (2024):
INERTIA = (1.43e-5, 1.43e-5, 2.89e-5)
THRUST_COEFFICIENT = 2.3e-8  # N / (rad/s)²
MOTOR_LAG = 0.072

MIXER = mixer_for(ARM / math.sqrt(2.0), TORQUE_A_THRUST)

ROTORS = STATE_SIZE
OWN_MASS = ROTORS + 4
OWN_LAG = ROTORS + 5
# The inner loop's memory: the thrust that holds height, the acceleration that it aims at, and the last body rates.
TRIM = ROTORS + 6
AIM = ROTORS + 7
LAST_RATES = ROTORS + 9
STOCK_STATE_SIZE = ROTORS + 11


@kernel
def spin_rotors(states: Array, thrusts: Array, dt: float, drag: bool, wind: Array, wrenches: Array) -> None:
    """Each rotor's speed nears that of its commanded thrust, in N, as a first-order lag. Its mean makes the wrench."""
    for i in range(len(states)):
        state = states[i]
        closed = -math.expm1(-dt / state[OWN_LAG])
        thrust = roll = pitch = yaw = total_speed = 0.0
        for rotor in range(4):
            wanted = math.sqrt(clamp(thrusts[i, rotor], LEAST_THRUST, MOST_THRUST) / THRUST_COEFFICIENT)
            gap = wanted - state[ROTORS + rotor]
            speed = wanted - gap * closed * state[OWN_LAG] / dt
            state[ROTORS + rotor] += closed * gap
            force = THRUST_COEFFICIENT * speed * speed
            thrust = thrust + force
            roll = roll + MIXER[1, rotor] * force
            pitch = pitch + MIXER[2, rotor] * force
            yaw = yaw + MIXER[3, rotor] * force
            total_speed += speed
        total_rpm = drag * total_speed * (60.0 / (2.0 * math.pi))
        put_wrench(state, (thrust, roll, pitch, yaw), total_rpm, state[OWN_MASS], wind[i], wrenches[i])


class StockSwarm(BulletSwarm):
    """`step` takes a thrust for each rotor, in N."""

    inertia = INERTIA
    damping = 0.0
    state_size = STOCK_STATE_SIZE

    def reset(self, starts: Array, obstacles: Array) -> None:
        super().reset(starts, obstacles)
        self.equip(np.full(len(starts), MASS), np.full(len(starts), MOTOR_LAG))

    def equip(self, masses: Array, lags: Array) -> None:
        """Call before the first step. Each drone has been hovering for long enough to have found its trim."""
        states = self.states
        states[:, OWN_MASS] = masses
        states[:, OWN_LAG] = lags
        states[:, TRIM] = masses * GRAVITY
        states[:, ROTORS : ROTORS + 4] = np.sqrt(0.25 * states[:, TRIM, None] / THRUST_COEFFICIENT)

    def land(self, drones: list[int]) -> None:
        super().land(drones)
        self.states[drones, ROTORS : ROTORS + 4] = 0.0

    @property
    def masses(self) -> Array:
        return self.states[:, OWN_MASS]

    def _find_wrenches(self, commands: Array, wind: Array) -> None:
        spin_rotors(self.states, commands, self.physics_dt, self._drag, wind, self._wrenches)
