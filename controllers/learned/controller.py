"""The policy as a controller."""

from pathlib import Path
from typing import Any

from conn_envs._types import Array
from conn_envs.envs.observer import Observer
from conn_envs.world.compensation_parameters import CompensationParameters
from controllers.base import TeamController
from controllers.learned.network import act
from controllers.learned.weights import SHIPPED, load_weights


class LearnedParameters(CompensationParameters):
    weights: Path | None = None
    """A file from `python -m controllers.learned.train`, in place of the shipped one."""


class Learned(TeamController[LearnedParameters]):
    """A policy trained on the default task. Each robot acts on its own observation, with no shield and no messages."""

    name = "learned"
    local = True
    parameters_type = LearnedParameters

    def __init__(self, **parameters: Any) -> None:
        super().__init__(**parameters)
        self._weights = load_weights(self.parameters.weights or SHIPPED)[None]

    def _begin(self) -> None:
        self._observer = Observer(self._scenario)

    def _accelerations(self, time: float, positions: Array, velocities: Array) -> Array:
        actions = act(self._weights, self._observer.locally(self._state)[None])[0]
        return self._scenario.max_accel * actions.astype(float, order="C")
