"""Arrays of any length for each world, in a few tables that a kernel can take. Equal entries are held once."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from conn_envs._types import Array


class Shelf:
    """New entries go at the end. When there is no room, those still wanted move to new tables with room to spare."""

    def __init__(self, worlds: int, empty: Sequence[Array]) -> None:
        self.tables = list(empty)
        self.spans = np.zeros((worlds, len(empty), 2), np.int64)
        """Where each world's part of each table begins and ends."""
        self.kept = 0
        """How many of the newest entries stay although no world uses them, as they will be drawn again."""
        self._keys: dict[int, Hashable] = {}
        self._places: dict[Hashable, list[tuple[int, int]]] = {}
        self._used = [0] * len(empty)

    def assign(self, world: int, key: Hashable, build: Callable[[], Sequence[Array]]) -> None:
        if key not in self._places:
            self._keys.pop(world, None)
            entry = build()
            if any(u + len(part) > len(table) for u, part, table in zip(self._used, entry, self.tables, strict=True)):
                self._repack(entry)
            self._append(key, entry)
        self._keys[world] = key
        self.spans[world] = self._places[key]

    def key_of(self, world: int) -> Hashable:
        return self._keys[world]

    def _append(self, key: Hashable, entry: Sequence[Array]) -> None:
        self._places[key] = places = [(used, used + len(part)) for used, part in zip(self._used, entry, strict=True)]
        for table, part, (first, end) in zip(self.tables, entry, places, strict=True):
            table[first:end] = part
        self._used = [end for _, end in places]

    def _repack(self, coming: Sequence[Array]) -> None:
        newest = list(self._places)[-self.kept :] if self.kept else []
        wanted = {
            key: [table[first:end] for table, (first, end) in zip(self.tables, self._places[key], strict=True)]
            for key in dict.fromkeys([*self._keys.values(), *newest])
        }
        self.tables = [
            np.zeros((len(part) + 2 * sum(len(entry[k]) for entry in wanted.values()), *part.shape[1:]), part.dtype)
            for k, part in enumerate(coming)
        ]
        self._places = {}
        self._used = [0] * len(coming)
        for key, entry in wanted.items():
            self._append(key, entry)
        for world, key in self._keys.items():
            self.spans[world] = self._places[key]
