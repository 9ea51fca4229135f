"""Controllers that misbehave, for sweeps to survive. Each fails on the maps where robot 0 starts above y = 0."""

import os
import random
import signal
import time
import warnings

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


class Dependent(GoToGoal):
    """Needs something of its machine, which is there once the file `cure` is."""

    def __init__(self, need, cure):
        super().__init__()
        self.need, self.cure = need, cure

    def reset(self, scenario, dt):
        super().reset(scenario, dt)
        if os.path.exists(self.cure):
            return
        if self.need == "memory":
            np.empty(2**60, np.uint8)
        if self.need == "module":
            __import__("a_module_that_is_not_installed")
        if self.need == "life":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.need == "file":
            try:
                os.stat(self.cure)
            except OSError as error:
                raise RuntimeError("no weights") from error
        raise RuntimeError("its own bug")


class Chatty(GoToGoal):
    def explain_ending(self, ending):
        return "gave up"

    def act(self, state):
        warnings.warn("gave up", stacklevel=1)
        warnings.warn(f"uneasy at {state.time:.1f} s", stacklevel=1)
        return super().act(state)


class Dice(GoToGoal):
    """Draws from every global generator, and imports PyTorch only when it first acts."""

    def act(self, state):
        import torch

        return torch.randn(state.positions.shape).numpy() + np.random.normal() + random.random()  # noqa: NPY002
