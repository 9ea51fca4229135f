"""The indexed obstacles of a batch. Worlds on the same map share one copy."""

import copy
import functools
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from conn_envs._types import Array
from conn_envs.envs.step.tables import ObstacleTables, ScanLineTables
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.obstacles import MapKey, map_key
from conn_envs.world.obstacles.clearance_field import NO_FIELD
from conn_envs.world.obstacles.scan_lines import NO_SCAN_LINES, build_scan_lines
from conn_envs.world.obstacles.tree import build_tree
from conn_envs.world.stop_points import safe_distance


class _Shelf:
    """Tables that hold each distinct entry once.

    New entries go at the end. When there is no room, those in use move to new tables with as much again to spare.
    """

    def __init__(self, worlds: int, empty: Sequence[Array]) -> None:
        self.tables = list(empty)
        self.spans = np.zeros((worlds, len(empty), 2), np.int64)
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

    def _append(self, key: Hashable, entry: Sequence[Array]) -> None:
        self._places[key] = places = [(used, used + len(part)) for used, part in zip(self._used, entry, strict=True)]
        for table, part, (first, end) in zip(self.tables, entry, places, strict=True):
            table[first:end] = part
        self._used = [end for _, end in places]

    def _repack(self, coming: Sequence[Array]) -> None:
        in_use = {
            key: [table[first:end] for table, (first, end) in zip(self.tables, self._places[key], strict=True)]
            for key in dict.fromkeys(self._keys.values())
        }
        self.tables = [
            np.zeros((len(part) + 2 * sum(len(entry[k]) for entry in in_use.values()), *part.shape[1:]), part.dtype)
            for k, part in enumerate(coming)
        ]
        self._places = {}
        self._used = [0] * len(coming)
        for key, entry in in_use.items():
            self._append(key, entry)
        for world, key in self._keys.items():
            self.spans[world] = self._places[key]


def _indexes_of_discs(discs: Array) -> tuple[Array, ...]:
    return *build_tree(discs), *NO_FIELD, *NO_SCAN_LINES


@functools.lru_cache(maxsize=2)
def _indexes_of_map(key: MapKey, min_distance: float) -> tuple[Array, ...]:
    discs, boxes, _, field = key.obstacles()
    return discs, boxes, *field, *build_scan_lines(discs, np.reshape(key.box, (2, 2)), min_distance)


class MapStore:
    def __init__(self, worlds: int) -> None:
        self._shelf = _Shelf(worlds, _indexes_of_discs(np.empty((0, 3))))
        self.most_discs = 0
        self._latest: tuple[Array | None, float, Hashable] = (None, 0.0, b"")
        self._publish()

    def _publish(self) -> None:
        tables = self._shelf.tables
        spans = self._shelf.spans
        self.obstacles = ObstacleTables._make((*tables[:4], spans))
        self.scan_lines = ScanLineTables._make((*tables[4:], spans))

    def _key_of(self, scenario: Scenario) -> Hashable:
        """A map that stays is read once, however large it is, and all worlds on it hold the same key."""
        standoff = safe_distance(scenario.limits) if scenario.map else 0.0
        last, last_standoff, key = self._latest
        if scenario.obstacles is not last or standoff != last_standoff:
            new = map_key(scenario) or scenario.obstacles.tobytes()
            key = key if new == key else new
            self._latest = (scenario.obstacles, standoff, key)
        return key

    def assign(self, world: int, scenario: Scenario) -> None:
        key = self._key_of(scenario)
        if isinstance(key, MapKey):
            self._shelf.assign(world, key, lambda: _indexes_of_map(key, scenario.min_distance))
        else:
            self._shelf.assign(world, key, lambda: _indexes_of_discs(scenario.obstacles))
        self.most_discs = max(self.most_discs, len(scenario.obstacles))
        self._publish()

    def snapshot(self, worlds: Array | slice = slice(None)) -> "MapStore":
        """For reading some worlds. Later assignments leave it as it is, since tables are only ever added to."""
        kept = copy.copy(self)
        spans = self._shelf.spans[worlds].copy()
        kept.obstacles = self.obstacles._replace(spans=spans)
        kept.scan_lines = self.scan_lines._replace(spans=spans)
        return kept
