"""Aiming at a goal."""

import numpy as np

from conn_envs._jit import direct, kernel
from conn_envs._types import Array


@direct
@kernel
def _shorten(vectors: Array, longest: float) -> None:
    for i in range(len(vectors)):
        share = longest / max(max(abs(vectors[i, 0]), abs(vectors[i, 1])), longest)
        vectors[i, 0], vectors[i, 1] = share * vectors[i, 0], share * vectors[i, 1]


def shortened(vectors: Array, longest: float) -> Array:
    """Each row of (N, 2) cut to at most `longest` on either axis, keeping its direction."""
    vectors = np.array(vectors, np.float64, order="C")
    _shorten(vectors, longest)
    return vectors
