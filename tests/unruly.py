"""Controllers that misbehave, for sweeps to survive. Each fails on the maps where robot 0 starts above y = 0."""

import os
import signal
import time

import numpy as np

from baselines import GoToGoal


class Unruly:
    def __init__(self, fault="none", pause=0.0, log=None):
        self.fault, self.pause, self.log, self.inner = fault, pause, log, GoToGoal()

    def reset(self, scenario, dt):
        print("a controller may print")
        if self.log:
            with open(self.log, "a") as file:
                file.write(f"{os.getpid()}\n")
        time.sleep(self.pause)
        self.failing = scenario.starts[0, 1] > 0
        self.inner.reset(scenario, dt)

    def act(self, state):
        if self.failing and self.fault == "raise":
            raise RuntimeError("boom [red] | $x_1$")
        if self.failing and self.fault == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.failing and self.fault == "hang":
            time.sleep(600)
        jitter = np.random.normal(size=state.positions.shape)  # noqa: NPY002
        return self.inner.act(state) + jitter + (np.nan if self.failing and self.fault == "nan" else 0)
