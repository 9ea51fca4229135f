"""The indexed obstacles of a batch. Worlds on the same map share one copy."""

from typing import NamedTuple

import numpy as np

from conn_envs._jit import inline_kernel
from conn_envs._types import Array
from conn_envs.world.obstacle_index import ObstacleIndex, index_obstacles


class Maps(NamedTuple):
    discs: Array
    boxes: Array
    spans: Array  # (worlds, 4): where each world's discs begin and end, and then its boxes


@inline_kernel
def obstacles_of(maps: Maps, world: int, found: Array) -> ObstacleIndex:
    span = maps.spans[world]
    return ObstacleIndex(maps.discs[span[0] : span[1]], maps.boxes[span[2] : span[3]], found)


class MapStore:
    """New maps go at the end of `maps`. When it is full, those in use move to a new one with as much again to spare."""

    def __init__(self, worlds: int) -> None:
        self.maps = Maps(np.empty((0, 3)), np.empty((0, 4)), np.zeros((worlds, 4), np.int64))
        self.most_obstacles = 0
        self._contents: dict[int, bytes] = {}  # of each world's map
        self._spans: dict[bytes, tuple[int, int, int, int]] = {}
        self._discs_used = self._boxes_used = 0
        self._latest: tuple[Array | None, bytes] = (None, b"")

    def assign(self, world: int, obstacles: Array) -> None:
        if obstacles is not self._latest[0]:  # a fixed scenario's map is read once, however large it is
            content = obstacles.tobytes()
            self._latest = (obstacles, self._latest[1] if content == self._latest[1] else content)
        content = self._latest[1]
        if content not in self._spans:
            self._contents.pop(world, None)
            discs, boxes, _ = index_obstacles(obstacles)
            if self._discs_used + len(discs) > len(self.maps.discs) or self._boxes_used + len(boxes) > len(
                self.maps.boxes
            ):
                self._repack(len(discs), len(boxes))
            self._append(content, discs, boxes)
            self.most_obstacles = max(self.most_obstacles, len(discs))
        self._contents[world], self.maps.spans[world] = content, self._spans[content]

    def _append(self, content: bytes, discs: Array, boxes: Array) -> None:
        span = (self._discs_used, self._discs_used + len(discs), self._boxes_used, self._boxes_used + len(boxes))
        self.maps.discs[span[0] : span[1]], self.maps.boxes[span[2] : span[3]] = discs, boxes
        self._spans[content], self._discs_used, self._boxes_used = span, span[1], span[3]

    def _repack(self, more_discs: int, more_boxes: int) -> None:
        old = self.maps
        in_use = {content: obstacles_of(old, world, old.discs) for world, content in self._contents.items()}
        discs = more_discs + 2 * sum(len(index.discs) for index in in_use.values())
        boxes = more_boxes + 2 * sum(len(index.boxes) for index in in_use.values())
        self.maps = Maps(np.zeros((discs, 3)), np.zeros((boxes, 4)), np.zeros_like(old.spans))
        self._spans, self._discs_used, self._boxes_used = {}, 0, 0
        for content, index in in_use.items():
            self._append(content, index.discs, index.boxes)
        for world, content in self._contents.items():
            self.maps.spans[world] = self._spans[content]
