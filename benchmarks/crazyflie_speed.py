"""Eight drones in our environment against CtrlAviary, with physics at 240 Hz and drag in every row.

Needs gym-pybullet-drones: see docs/crazyflie.md. All fly small circles.
"""

from common import CRAZYFLIE, median_seconds, publish

import gymnasium as gym
import numpy as np

from conn_envs.crazyflie.aviary import load_aviary
from conn_envs.crazyflie.bullet import silenced
from conn_envs.crazyflie.inner_loop import rotor_speeds

DRONES, RATE, SECONDS = 8, 240, 5
STARTS = np.column_stack([np.arange(DRONES), np.zeros(DRONES), np.ones(DRONES)])


def circling(t: float) -> np.ndarray:
    return np.tile([0.1 * np.cos(2 * t), 0.1 * np.sin(2 * t)], (DRONES, 1))


def ours(dt: float):
    env = gym.make(CRAZYFLIE, num_robots=DRONES, dt=dt)

    def run() -> None:
        env.reset(seed=0)
        for t in np.arange(0.0, SECONDS, dt):
            env.step(circling(t))

    run()
    return run


def theirs(control_rate: int, make_control):
    aviary_type, physics = load_aviary()
    with silenced():
        env = aviary_type(
            num_drones=DRONES, initial_xyzs=STARTS, physics=physics.PYB_DRAG, pyb_freq=RATE, ctrl_freq=control_rate
        )
    control, observations = make_control(env), env.reset()[0]

    def run() -> None:
        for t in np.arange(0.0, SECONDS, env.CTRL_TIMESTEP):
            observations[:] = env.step(control(t, observations))[0]
        if abs(observations[:, 2] - 1.0).max() > 0.1:
            raise RuntimeError("the drones did not stay aloft, so the time means nothing")

    return run


def their_pid(env):
    from gym_pybullet_drones.control.DSLPIDControl import DSLPIDControl

    pids = [DSLPIDControl(env.DRONE_MODEL) for _ in range(DRONES)]

    def control(t: float, observations: np.ndarray) -> np.ndarray:
        targets = STARTS + 0.04 * np.array([1 - np.cos(2 * t), np.sin(2 * t), 0.0])
        drones = zip(pids, observations, targets, strict=True)
        return np.array([pid.computeControlFromState(env.CTRL_TIMESTEP, s, goal)[0] for pid, s, goal in drones])

    return control


def our_inner_loop(_):
    rpm = np.empty((DRONES, 4))

    def control(t: float, observations: np.ndarray) -> np.ndarray:
        rotor_speeds(np.hstack([observations[:, :7], observations[:, 10:16]]), circling(t), rpm)
        return rpm

    return control


def main() -> None:
    peers = {
        "CtrlAviary, our inner loop at 240 Hz": theirs(RATE, our_inner_loop),
        "CtrlAviary, its PID at its usual 48 Hz": theirs(48, their_pid),
        "CtrlAviary, its PID at 240 Hz": theirs(RATE, their_pid),
    }
    own = {"conn-envs, dt = 0.1 s": ours(0.1), "conn-envs, dt = 1/240 s": ours(1 / RATE)}
    seconds = median_seconds(peers | own)
    publish(
        "crazyflie-speed",
        ["8 drones", "times real time", "ours is faster by, dt = 0.1 s", "dt = 1/240 s"],
        [
            [name, f"{SECONDS / taken:.1f}", *(f"{taken / seconds[o]:.1f}" if name in peers else "" for o in own)]
            for name, taken in seconds.items()
        ],
    )


if __name__ == "__main__":
    main()
