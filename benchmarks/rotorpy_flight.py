"""Flies an exported file with RotorPy's Crazyflie and RotorPy's own controller. It shares no code with the package."""

from pathlib import Path

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from scipy.interpolate import PPoly

STEP, SETTLING = 0.01, 1.5  # s; RotorPy's usual rate


def fly_file(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The positions asked for and those flown, each (steps, 3)."""
    rows = np.loadtxt(path, delimiter=",", skiprows=1).astype(np.float32).astype(float)  # as the firmware stores them
    joints = np.append(0.0, rows[:, 0].cumsum())
    curve = PPoly(rows[:, 1:25].reshape(-1, 3, 8).transpose(2, 0, 1)[::-1], joints)
    times = np.arange(0.0, joints[-1] + SETTLING, STEP)
    wanted = [curve(times.clip(max=joints[-1]), order) for order in range(5)]
    hover = np.sqrt(quad_params["mass"] * 9.81 / 4.0 / quad_params["k_eta"])
    state = {"x": wanted[0][0], "q": np.array([0.0, 0.0, 0.0, 1.0]), "rotor_speeds": np.full(4, hover)}
    state |= {name: np.zeros(3) for name in ("v", "w", "wind")}
    drone, controller, flown = Multirotor(quad_params, state), SE3Control(quad_params), []
    for time, *derivatives in zip(times, *wanted, strict=True):
        flown.append(state["x"].copy())
        flat = dict(zip(("x", "x_dot", "x_ddot", "x_dddot", "x_ddddot"), derivatives, strict=True))
        state = drone.step(state, controller.update(time, state, flat | {"yaw": 0.0, "yaw_dot": 0.0}), STEP)
    return wanted[0], np.array(flown)
