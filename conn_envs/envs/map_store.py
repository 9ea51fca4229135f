"""The indexed obstacles of a batch. Worlds on the same map share one copy."""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel
from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.clearance_field import NO_FIELD, Field
from conn_envs.world.obstacle_index import ObstacleIndex, index_obstacles
from conn_envs.world.scan_lines import NO_SCAN_LINES, ScanLines, build_scan_lines
from conn_envs.world.stop_points import safe_distance
from conn_envs.world.terrain import Site, Terrain, site_of


class Maps(NamedTuple):
    discs: Array
    boxes: Array
    spans: Array  # (worlds, tables, 2): where each world's part of each table above begins and ends


class Surveys(NamedTuple):
    """Likewise, the tables of `Field` and of `ScanLines`."""

    field_frames: Array
    nodes: Array
    line_frames: Array
    bookmarks: Array
    crossings: Array
    spans: Array


@inline_kernel
def obstacles_of(maps: Maps, world: int, found: Array) -> ObstacleIndex:
    span = maps.spans[world]
    return ObstacleIndex(maps.discs[span[0, 0] : span[0, 1]], maps.boxes[span[1, 0] : span[1, 1]], found)


@inline_kernel
def terrain_in(surveys: Surveys | None, world: int, obstacles: ObstacleIndex, opaque: bool) -> Terrain | None:
    if surveys is None:
        return None
    span = surveys.spans[world]
    field = Field(surveys.field_frames[span[0, 0] : span[0, 1]], surveys.nodes[span[1, 0] : span[1, 1]])
    return Terrain(obstacles, field, opaque)


@inline_kernel
def scan_lines_in(surveys: Surveys | None, world: int) -> ScanLines | None:
    if surveys is None:
        return None
    span = surveys.spans[world]
    frame, bookmarks = surveys.line_frames[span[2, 0] : span[2, 1]], surveys.bookmarks[span[3, 0] : span[3, 1]]
    return ScanLines(frame, bookmarks, surveys.crossings[span[4, 0] : span[4, 1]])


class _Shelf:
    """Tables that hold each distinct entry once.

    New entries go at the end. When there is no room, those in use move to new tables with as much again to spare.
    """

    def __init__(self, worlds: int, empty: Sequence[Array]) -> None:
        self.tables, self.spans = list(empty), np.zeros((worlds, len(empty), 2), np.int64)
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
        self._keys[world], self.spans[world] = key, self._places[key]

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
        self._places, self._used = {}, [0] * len(coming)
        for key, entry in in_use.items():
            self._append(key, entry)
        for world, key in self._keys.items():
            self.spans[world] = self._places[key]


@functools.lru_cache(maxsize=2)
def _survey(site: Site | None, min_distance: float) -> tuple[Array, ...]:
    if site is None:
        return *NO_FIELD, *NO_SCAN_LINES
    terrain = site.terrain()
    return *terrain.field, *build_scan_lines(terrain.obstacles.discs, np.reshape(site.box, (2, 2)), min_distance)


class Stored(NamedTuple):
    maps: Maps
    surveys: Surveys | None
    most_obstacles: int


class MapStore:
    def __init__(self, worlds: int) -> None:
        self._indexes = _Shelf(worlds, (np.empty((0, 3)), np.empty((0, 4))))
        self._surveys = _Shelf(worlds, _survey(None, 0.0))
        self.maps = Maps._make((*self._indexes.tables, self._indexes.spans))
        self.surveys: Surveys | None = None
        """None until a world needs them."""
        self.most_obstacles, self.any_base = 0, False
        self._latest: tuple[Array | None, float, bytes, Site | None] = (None, 0.0, b"", None)

    def snapshot(self, worlds: Array | slice = slice(None)) -> Stored:
        """Of some worlds. Later assignments leave it as it is, since tables are only ever added to."""
        maps, surveys = self.maps, self.surveys
        surveys = surveys and surveys._replace(spans=surveys.spans[worlds].copy())
        return Stored(maps._replace(spans=maps.spans[worlds].copy()), surveys, self.most_obstacles)

    def _keys_of(self, scenario: Scenario) -> tuple[bytes, Site | None]:
        """A map that stays is read once, however large it is, and all worlds on it hold the same keys."""
        obstacles, keep = scenario.obstacles, safe_distance(scenario.limits) if scenario.map else 0.0
        last, last_keep, content, site = self._latest
        if obstacles is not last or keep != last_keep:
            new_site = site_of(scenario)
            new_content = new_site.discs if new_site else obstacles.tobytes()
            if (new_content, new_site) != (content, site):
                content, site = new_content, new_site
            self._latest = (obstacles, keep, content, site)
        return content, site

    def assign(self, world: int, scenario: Scenario) -> None:
        content, site = self._keys_of(scenario)
        self._indexes.assign(world, content, lambda: index_obstacles(scenario.obstacles)[:2])
        self.maps = Maps._make((*self._indexes.tables, self._indexes.spans))
        self.most_obstacles = max(self.most_obstacles, len(scenario.obstacles))
        self.any_base |= scenario.base is not None
        if site or self.surveys or scenario.links == "sight":
            self._surveys.assign(world, site, lambda: _survey(site, scenario.min_distance))
            self.surveys = Surveys._make((*self._surveys.tables, self._surveys.spans))
