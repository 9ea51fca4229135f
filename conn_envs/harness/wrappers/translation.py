"""Actions in a wrapper's own space. What a wrapper does to them is found by trying it."""

import copy
import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv

from conn_envs._options import as_array, brief
from conn_envs._types import Array
from conn_envs.harness.wrappers.layers import added_wrappers, agents_of, layers_of, simulation_of

_ROUNDING = 1e-4  # of an action: what float32 may lose on the way through wrappers
_PROBE = 1.0 / 32.0  # of an action: small enough that a wrapper does not clip it


def same_actions(received: Array, intended: Array) -> bool:
    """Whether the robots take them alike, up to rounding."""
    return bool((received == intended).all() or abs(received.clip(-1, 1) - intended.clip(-1, 1)).max() <= _ROUNDING)


class _TeamBox(NamedTuple):
    """A layer's action space for the whole team: PettingZoo's are stacked."""

    low: Array
    high: Array

    def matches(self, other: "_TeamBox | None") -> bool:
        return other is not None and np.array_equal(self.low, other.low) and np.array_equal(self.high, other.high)

    def fit(self, values: Array) -> Array:
        return values.reshape(self.low.shape).clip(self.low, self.high)


def _first_space(layer: Any) -> spaces.Space[Any]:
    agents = agents_of(layer)
    return layer.action_space if agents is None else layer.action_space(agents[0])


def _team_box(layer: Any) -> _TeamBox | None:
    agents = agents_of(layer)
    boxes = [layer.action_space] if agents is None else [layer.action_space(agent) for agent in agents]
    if not all(isinstance(box, spaces.Box) and box.shape == boxes[0].shape for box in boxes):
        return None
    if agents is None:
        return _TeamBox(boxes[0].low, boxes[0].high)
    return _TeamBox(np.stack([box.low for box in boxes]), np.stack([box.high for box in boxes]))


class _Intercepted(BaseException):
    """Carries an action out of a wrapper's `step`, past any `except Exception` in it."""


class _Interceptor:
    """Stands in for the environment inside a wrapper, and never steps it."""

    def __init__(self, env: Any) -> None:
        self._env = env

    def __getattr__(self, name: str) -> Any:
        return _Interceptor(self._env.unwrapped) if name == "unwrapped" else getattr(self._env, name)

    def step(self, action: Any) -> NoReturn:
        raise _Intercepted(action)


def _double(layer: Any, inner: Any) -> Any:
    """A copy of `layer` around an `_Interceptor`, so that trials leave no mark on the user's wrapper."""
    if not any(value is inner for value in vars(layer).values()):
        raise ValueError("it hides the environment that it wraps")
    double = object.__new__(type(layer))
    stand_ins = {id(layer): double} | {id(env): _Interceptor(env) for env in layers_of(inner)}
    for name, value in vars(layer).items():
        try:
            vars(double)[name] = copy.deepcopy(value, dict(stand_ins))
        except Exception:  # such as an open file
            vars(double)[name] = value
    return double


def _passed_on(layer: Any, inner: Any, actions: Array) -> Array:
    """What a copy of `layer` hands to `inner` for the team's `actions`, as (N, 2)."""
    double = _double(layer, inner)
    agents = agents_of(layer)
    try:
        if isinstance(layer, AECEnv):
            passed = []
            for action in actions:  # each as if it were the selected agent's
                try:
                    double.step(action)
                except _Intercepted as caught:
                    passed.append(caught.args[0])
            return np.array(passed, np.float64).reshape(actions.size // 2, 2)
        double.step(actions if agents is None else dict(zip(agents, actions, strict=True)))
    except _Intercepted as caught:
        given = caught.args[0]
        rows = [given[agent] for agent in inner.possible_agents] if isinstance(given, Mapping) else given
        return np.array(rows, np.float64).reshape(actions.size // 2, 2)
    raise ValueError("it passed no action on")


def _invert(layer: Any, inner: Any, box: _TeamBox | None, gain: Array, offset: Array) -> tuple[Array, Array]:
    """Given that `inner` takes gain · action + offset for an action of ours, the same for `layer`."""
    if box is None or box.low.size != gain.size:
        raise ValueError("its actions are not two real numbers for each robot")

    def attempt(values: Array) -> tuple[Array, Array]:
        sent = box.fit(values).astype(box.low.dtype)
        return sent.astype(np.float64).reshape(gain.shape), _passed_on(layer, inner, sent)

    low, high = (bound.astype(np.float64).reshape(gain.shape) for bound in box)
    with np.errstate(all="ignore"):
        bounded = high - low < 1e6 * abs(gain)
        centre = np.where(bounded, (low + high) / 2, offset)
        reach = np.where(bounded, (high - low) / 2, gain)
        x0, y0 = attempt(centre)
        x1, y1 = attempt(centre + _PROBE * reach)
        slope = (y1 - y0) / (x1 - x0)
        outer_gain = gain / slope
        outer_offset = x0 + (offset - y0) / slope
    if np.isfinite(outer_gain).all() and np.isfinite(outer_offset).all():
        # Every entry differs, which exposes a wrapper that swaps or mixes them.
        x, y = attempt(outer_gain * np.linspace(-0.9, 0.8, gain.size).reshape(gain.shape) + outer_offset)
        if same_actions((y - offset) / gain, (x - outer_offset) / outer_gain):
            return outer_gain, outer_offset
    raise ValueError("it does more to actions than scale, shift, clip and reshape them")


class Translation:
    """Into the action space of `env`, which has been reset."""

    def __init__(self, env: Any) -> None:
        self._layers = layers_of(env) if added_wrappers(env) else [env.unwrapped]
        self._boxes = [_team_box(layer) for layer in self._layers] if len(self._layers) > 1 else []
        self._shape = (simulation_of(env).num_robots, 2)
        self._line: tuple[Array, Array] | None = None
        self._has_line = True
        self.discrete = not isinstance(simulation_of(env).action_space(), spaces.Box)
        """Whether the bare environment takes choices."""
        if self.discrete:
            self.native = all(_first_space(layer) == _first_space(self._layers[-1]) for layer in self._layers)
        else:
            self.native = all(box is not None and box.matches(self._boxes[-1]) for box in self._boxes)
        """Whether every layer declares the bare environment's action space."""
        self.rounds = not self.native or any(isinstance(layer, AECEnv) for layer in self._layers)
        """Whether actions must be members of the space, in dtype too. PettingZoo's AEC wrappers insist on it."""

    def of_actions(self, actions: Array) -> Array:
        """What to give `env` so that the bare environment gets `actions`."""
        if not self.rounds:
            return actions
        gain, offset = self.line()
        box = self._boxes[0]
        assert box is not None
        return box.fit(gain * actions.clip(-1.0, 1.0) + offset).astype(box.low.dtype)

    def of_policy(self, actions: Any) -> Any:
        """What to give `env` for the output of a policy that acts in its space."""
        box = self._boxes[0]
        if box is None:
            return actions
        given = as_array(actions)
        if given.dtype.kind not in "fiu" or given.shape not in (box.low.shape, (box.low.size / 2, 2)):
            raise ValueError(
                f"the policy's action must be numbers shaped {box.low.shape}, as the wrapper "
                f"{type(self._layers[0]).__name__} takes them, got {brief(actions)}"
            )
        if not np.isfinite(given).all():
            raise ValueError(f"the policy's action must be finite (no NaN or inf), got {brief(actions)}")
        return box.fit(given).astype(box.low.dtype)

    def meaning(self, actions: Any) -> Array:
        """What the bare environment gets for a policy's `actions`, or NaN if that cannot be told."""
        given = self.of_policy(actions)
        if self._has_line and not self.discrete:
            try:
                gain, offset = self.line()
                return (given.reshape(self._shape) - offset) / gain
            except ValueError:
                self._has_line = False
        return np.full(self._shape, np.nan)

    def line(self) -> tuple[Array, Array]:
        """`env` takes gain · action + offset for an action of the bare environment's."""
        self._line = self._line or self._find_line()
        return self._line

    def _find_line(self) -> tuple[Array, Array]:
        gain = np.ones(self._shape)
        offset = np.zeros(self._shape)
        outward = reversed(list(zip(self._layers, self._boxes, strict=True)))
        for (inner, inner_box), (layer, box) in itertools.pairwise(outward):
            if box is None or not box.matches(inner_box):
                try:
                    gain, offset = _invert(layer, inner, box, gain, offset)
                except Exception as error:
                    raise ValueError(
                        f"a controller's accelerations cannot pass through the wrapper {type(layer).__name__}: "
                        f"{error}. Remove it, or give a policy that acts in its space to PolicyController"
                    ) from error
        return gain, offset
