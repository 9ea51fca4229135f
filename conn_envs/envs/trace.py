"""The record of an episode so far, which rollouts keep and renderers draw."""

import numpy as np

from conn_envs._types import Array


class Trace:
    """Named series that grow by one entry at a time."""

    def __init__(self) -> None:
        self._series: dict[str, Array] = {}
        self._length = 0

    def append(self, **entries: Array | float) -> None:
        for name, entry in entries.items():
            series = self._series.get(name)
            if series is None:
                series = self._series[name] = np.empty((64, *np.shape(entry)), np.asarray(entry).dtype)
            elif len(series) == self._length:
                series = self._series[name] = np.concatenate([series, np.empty_like(series)])
            series[self._length] = entry
        self._length += 1

    def __len__(self) -> int:
        return self._length

    def __contains__(self, name: str) -> bool:
        return name in self._series

    def __getitem__(self, name: str) -> Array:
        return self._series[name][: self._length]
