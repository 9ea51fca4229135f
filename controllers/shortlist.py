"""Keeping the best few of many candidates, inside a kernel."""

from conn_envs._jit import inline_kernel
from conn_envs._types import Array


@inline_kernel
def makes_shortlist(ranks: Array, count: int, rank: float) -> bool:
    """Whether `rank` belongs among the first `count` of `ranks`, which ascend."""
    return count < len(ranks) or rank < ranks[count - 1]


@inline_kernel
def shortlist(chosen: Array, ranks: Array, count: int, candidate: int, rank: float) -> int:
    """Put in a candidate that makes it, dropping the last if there is no room. Return the new count."""
    count = min(count + 1, len(ranks))
    slot = count - 1
    while slot and rank < ranks[slot - 1]:
        chosen[slot] = chosen[slot - 1]
        ranks[slot] = ranks[slot - 1]
        slot -= 1
    chosen[slot] = candidate
    ranks[slot] = rank
    return count
