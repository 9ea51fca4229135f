"""A *sieve*: the discs in a small box, laid out so that the processor tests many at once.

A team on a map asks a hundred questions a step about the same few walls. A sieve answers each several times as fast as
the tree does. It only spares searches: a question that reaches out of its box goes to the tree.
"""

import math

import numpy as np

from conn_envs._jit import inline_kernel, subroutine
from conn_envs._types import Array
from conn_envs.world.geometry import Box

_LANES = 32  # discs that are tested together
ROOM = 16 * _LANES
# Places are measured from the box's lower left corner. `count` is a multiple of _LANES.
SIEVE = np.dtype(
    [
        ("box", "f8", 4),
        ("count", "i8"),
        ("x", "f4", ROOM),
        ("y", "f4", ROOM),
        ("radius", "f4", ROOM),
        ("disc", "i4", ROOM),
    ],
    align=True,
)
NO_SIEVE = np.empty(0, SIEVE)
_ROUNDING = 1e-5  # of float32, over the lengths involved
_BITS = (1 << np.arange(_LANES)).astype(np.uint32)
_DE_BRUIJN = 0x077CB531  # its products with the 32 powers of two differ in their top five bits
_BIT_NUMBERS = np.argsort(_BITS * np.uint32(_DE_BRUIJN) >> 27)


@inline_kernel
def holds(sieve: Array, box: Box, reach: float) -> bool:
    """Whether there is a sieve, and it has all discs within `reach` of `box`."""
    if len(sieve) == 0:
        return False
    own = sieve[0]["box"]
    return (own[0] < box[0] - reach) & (own[1] < box[1] - reach) & (box[2] + reach < own[2]) & (box[3] + reach < own[3])


@inline_kernel
def begin(sieve: Array, box: Box) -> None:
    own = sieve[0]["box"]
    own[0], own[1], own[2], own[3] = box


@inline_kernel
def put(sieve: Array, place: int, discs: Array, k: int) -> None:
    own = sieve[0]
    box = own["box"]
    own["x"][place], own["y"][place] = discs[k, 0] - box[0], discs[k, 1] - box[1]
    own["radius"][place] = discs[k, 2] + _ROUNDING * (discs[k, 2] + box[2] - box[0] + box[3] - box[1])
    own["disc"][place] = k


@inline_kernel
def finish(sieve: Array, count: int) -> None:
    own = sieve[0]
    own["count"] = -(-count // _LANES) * _LANES
    for place in range(count, own["count"]):
        own["x"][place] = math.nan  # which no test passes


@subroutine
def sift(sieve: Array, discs: Array, segment: Box, reach: float, found: Array) -> int:
    """Write the `discs` within `reach` of a segment, and perhaps a few more, into `found`. Return their number."""
    own = sieve[0]
    ax, ay = np.float32(segment[0] - own["box"][0]), np.float32(segment[1] - own["box"][1])
    dx, dy = np.float32(segment[2] - segment[0]), np.float32(segment[3] - segment[1])
    per_square = np.float32(1.0) / (dx * dx + dy * dy + np.float32(1e-30))
    count = np.uint64(0)
    for first in range(0, own["count"], _LANES):
        passed = np.uint32(0)
        for lane in range(_LANES):
            place = np.uint64(first + lane)
            x, y = own["x"][place] - ax, own["y"][place] - ay
            along = min(max((x * dx + y * dy) * per_square, np.float32(0.0)), np.float32(1.0))
            x, y = x - along * dx, y - along * dy
            within = own["radius"][place] + np.float32(reach)
            passed = np.uint32(passed | (_BITS[lane] if x * x + y * y <= within * within else np.uint32(0)))
        left = np.int64(passed)
        while left:
            lowest = left & -left
            left ^= lowest
            k = np.uint64(own["disc"][np.uint64(first + _BIT_NUMBERS[np.uint64((lowest * _DE_BRUIJN >> 27) & 31)])])
            found[count, 0], found[count, 1], found[count, 2] = discs[k, 0], discs[k, 1], discs[k, 2]
            count += np.uint64(1)
    return np.int64(count)  # type: ignore[return-value]
