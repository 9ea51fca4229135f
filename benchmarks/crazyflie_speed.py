"""Eight drones in our environment against CtrlAviary with DSLPIDControl, both at 240 Hz with drag.

Needs gym-pybullet-drones: see docs/crazyflie.md. Both fly the same small circles.
"""

from common import CRAZYFLIE, median_seconds, publish

import gymnasium as gym
import numpy as np

from conn_envs.crazyflie.aviary import load_aviary
from conn_envs.crazyflie.bullet import silenced

DRONES, RATE, SECONDS = 8, 240, 5


def ours(dt: float):
    env = gym.make(CRAZYFLIE, num_robots=DRONES, dt=dt)

    def run() -> None:
        env.reset(seed=0)
        for t in np.arange(0.0, SECONDS, dt):
            env.step(np.tile([0.1 * np.cos(2 * t), 0.1 * np.sin(2 * t)], (DRONES, 1)))

    run()
    return run


def theirs():
    aviary_type, physics = load_aviary()
    from gym_pybullet_drones.control.DSLPIDControl import DSLPIDControl

    starts = np.column_stack([np.arange(DRONES), np.zeros(DRONES), np.ones(DRONES)])
    with silenced():
        env = aviary_type(
            num_drones=DRONES, initial_xyzs=starts, physics=physics.PYB_DRAG, pyb_freq=RATE, ctrl_freq=RATE
        )
    pids = [DSLPIDControl(env.DRONE_MODEL) for _ in range(DRONES)]
    states = env.reset()[0]

    def run() -> None:
        for t in np.arange(0.0, SECONDS, 1 / RATE):
            targets = starts + 0.04 * np.array([1 - np.cos(2 * t), np.sin(2 * t), 0.0])
            rpm = [
                pid.computeControlFromState(1 / RATE, s, goal)[0]
                for pid, s, goal in zip(pids, states, targets, strict=True)
            ]
            states[:] = env.step(np.array(rpm))[0]

    return run


def main() -> None:
    runs = {
        "CtrlAviary with DSLPIDControl": theirs(),
        "conn-envs, dt = 0.1 s": ours(0.1),
        "conn-envs, dt = 1/240 s": ours(1 / RATE),
    }
    seconds = median_seconds(runs)
    peer = next(iter(seconds.values()))
    publish(
        "crazyflie-speed",
        ["8 drones", "times real time", "ratio"],
        [[k, f"{SECONDS / v:.1f}", f"{peer / v:.1f}"] for k, v in seconds.items()],
    )


if __name__ == "__main__":
    main()
