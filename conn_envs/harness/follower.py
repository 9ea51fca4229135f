"""Following an episode in a user's own loop, where nothing calls a controller after the last step."""

from typing import Any

import numpy as np
from gymnasium.wrappers import TimeLimit

from conn_envs._types import Array
from conn_envs.envs.simulation import Simulation
from conn_envs.harness.ending import Ending, report_of
from conn_envs.harness.wrappers.layers import layers_of


class Follower:
    """A `Watcher` that has its controllers explain the episode when it ends. It keeps no history."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._collided = np.zeros(simulation.num_robots, bool)
        self._ever_connected = False
        self._controllers: dict[int, Any] = {}
        self._limits: list[TimeLimit[Any, Any]] = []
        self._last: Ending | None = None
        self.after_step()

    def add(self, controller: Any, env: Any) -> None:
        self._controllers[id(controller)] = controller
        self._limits = [layer for layer in layers_of(env) if isinstance(layer, TimeLimit)]

    def ending(self) -> Ending:
        """As if the episode ended now, unless it has been reset."""
        return self._last or Ending.of(self._simulation, self._collided, ever_connected=self._ever_connected)

    def before_load(self) -> None:
        self._last = self.ending()
        self._simulation.watcher = None

    def before_step(self, actions: Array) -> None:
        pass

    def after_step(self) -> None:
        outcome = self._simulation.outcome()
        self._ever_connected |= outcome.connected > 0.0
        if outcome.collided:
            self._collided |= self._simulation.snapshot()["collided"]
        if outcome.terminated or outcome.truncated or any(map(_runs_out, self._limits)):
            for controller in self._controllers.values():
                report_of(controller, self.ending())


def _runs_out(limit: TimeLimit[Any, Any]) -> bool:
    """In the step that is under way, which it has yet to count. It has no public clock."""
    return (getattr(limit, "_elapsed_steps", None) or 0) + 1 >= getattr(limit, "_max_episode_steps", np.inf)
