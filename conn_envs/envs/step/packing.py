"""A world's active nodes side by side, so that the kernels for whole teams serve the survivors too."""

from conn_envs._jit import subroutine
from conn_envs._types import Array
from conn_envs.envs.batch import is_active, node_is_active


@subroutine
def pack(signals: Array, rows: Array, packed: Array) -> int:
    """Copy the active `rows`, of (nodes, 2), to the front of `packed`, which may be `rows`. Return their number."""
    count = 0
    for node in range(len(rows)):
        if node_is_active(signals, node):
            packed[count, 0], packed[count, 1] = rows[node, 0], rows[node, 1]
            count += 1
    return count


@subroutine
def unpack(signals: Array, count: int, values: Array) -> None:
    """Move the first `count` of `values` to the places of the active robots, and give the others zero."""
    for robot in range(len(signals) - 1, -1, -1):
        active = is_active(signals[robot])
        count -= active
        values[robot] = values[count] if active else 0.0
