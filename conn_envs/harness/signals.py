"""What a controller says of each decision: its own `signals`, and whom its shield corrected."""

import operator
import struct
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from conn_envs._options import as_array, brief
from conn_envs._types import Array

_FLOAT = np.dtype(float)
_float_bytes = struct.Struct("d").pack


def checked_signal(name: Any, value: Any, shape: tuple[int, ...] | None) -> Array:
    """A copy. `shape` is that which the signal has had so far, if any."""
    array = value.copy() if type(value) is np.ndarray else np.array(as_array(value))
    if array.shape != shape and not isinstance(name, str):
        raise ValueError(f"the name of a signal must be text, got {brief(name)}")
    if array.dtype.kind not in "fiub":
        raise ValueError(f"signal {name!r} must be a number or an array of numbers, got {brief(value)}")
    if shape not in (array.shape, None):
        raise ValueError(f"signal {name!r} changed shape from {shape} to {array.shape}")
    return array


def _spread(values: Array, sources: Array) -> Array:
    """Entry k is `values[sources[k]]`, or NaN where that is −1."""
    if (sources < 0).any():
        values = np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])
    return values[sources]


def signals_by_robot(agents: Sequence[Any]) -> dict[str, Array]:
    """The agents' own, each with a first axis of robots."""
    found: dict[str, dict[int, Array]] = {}
    for robot, agent in enumerate(agents):
        if (signals := getattr(agent, "signals", None)) and isinstance(signals, Mapping):
            for name, value in signals.items():
                known = found.setdefault(name, {})
                known[robot] = checked_signal(name, value, next(iter(known.values())).shape if known else None)
    stacked = {}
    for name, known in found.items():
        sources = np.full(len(agents), -1)
        sources[list(known)] = np.arange(len(known))
        stacked[name] = _spread(np.array(list(known.values())), sources)
    return stacked


def shielded_robots(controller: Any, num_robots: int) -> Array | None:
    """(N,) bool, or None if its shield corrected nobody. A plain True stands for the whole team."""
    if (shielded := getattr(controller, "shielded", False)) is False or not (
        shielded is True or np.count_nonzero(shielded)
    ):
        return None
    mask = np.array(getattr(controller, "shielded_robots", shielded), bool)
    if mask.size != 1 and mask.shape != (num_robots,):
        raise ValueError(
            f"shielded must be True, False or one of those for each of {num_robots} robots, got {mask.shape}"
        )
    return mask.reshape(-1)


class _Series:
    """One signal's values. They are kept as bytes, which is several times cheaper than a copy of each."""

    def __init__(self, name: Any, value: Any) -> None:
        first = checked_signal(name, value, None)
        self.shape = first.shape
        self.dtype = first.dtype
        self.decisions: list[int] = []
        self.content = bytearray()

    def values(self) -> Array:
        return np.frombuffer(self.content, self.dtype).reshape(len(self.decisions), *self.shape)

    def bytes_of(self, value: Array) -> bytes:
        """In the series' dtype, which first widens if it cannot hold `value`."""
        if (dtype := np.result_type(self.dtype, value.dtype)) != self.dtype:
            self.content = bytearray(self.values().astype(dtype).tobytes())
            self.dtype = dtype
        return value.astype(self.dtype).tobytes()


class _Repeats:
    """Spots readings that repeat the one before, as between a planner's plans. They need not be recorded.

    Contents are compared only once the same objects have come twice, so changing signals pay little.
    """

    def __init__(self) -> None:
        self._objects: list[Any] = []
        self._contents: list[bytes] | None = None

    def note(self, signals: Mapping[str, Any]) -> bool:
        """Return whether this reading is a repeat."""
        objects = [*signals, *signals.values()]
        before = self._contents
        self._contents = None
        if len(objects) == len(self._objects) and all(map(operator.is_, objects, self._objects)):
            try:
                self._contents = [value.tobytes() for value in signals.values() if type(value) is not float]
            except AttributeError:  # such as a list, which is then always recorded
                return False
        self._objects = objects
        return before is not None and self._contents == before


class SignalLog:
    def __init__(self) -> None:
        self._decisions: list[int] = []  # the step at which each was made
        self._series: dict[str, _Series] = {}
        self._warned = False
        self._repeats = _Repeats()

    def read(self, controller: Any, step: int) -> None:
        signals = getattr(controller, "signals", None)
        if signals is None and not self._series:
            return
        if type(signals) is not dict and not isinstance(signals, Mapping):
            if not (self._warned or signals is None):
                warnings.warn(f"signals are recorded only from a dict, and not from {brief(signals)}", stacklevel=2)
                self._warned = True
            signals = {}
        if self._repeats.note(signals):
            return
        decision = len(self._decisions)
        self._decisions.append(step)
        for name, value in signals.items():
            series = self._series.get(name) or self._series.setdefault(name, _Series(name, value))
            # This runs for each signal at each step, so the usual values take a short way.
            if type(value) is np.ndarray and value.dtype is series.dtype and value.shape == series.shape:
                content = value.tobytes()
            elif isinstance(value, float) and series.dtype is _FLOAT and not series.shape:
                content = _float_bytes(value)
            else:
                content = series.bytes_of(checked_signal(name, value, series.shape))
            series.content += content
            series.decisions.append(decision)

    def arrays(self, steps: int) -> dict[str, Array]:
        """A value holds for as long as its decision does. It is NaN where that had none."""
        arrays = {}
        in_force = np.searchsorted(self._decisions, np.arange(steps), "right")  # 0 before the first
        for name, series in self._series.items():
            sources = np.arange(-1, len(self._decisions))
            if len(series.decisions) < len(self._decisions):
                sources[:] = -1
                sources[np.add(series.decisions, 1)] = np.arange(len(series.decisions))
            arrays[name] = _spread(series.values(), sources[in_force])
        return arrays
