"""Aiming at a goal."""

import numpy as np

from conn_envs._types import Array


def shortened(vectors: Array, longest: float) -> Array:
    """Each row cut to at most `longest` on either axis, keeping its direction."""
    return vectors * (longest / np.maximum(abs(vectors).max(axis=1, keepdims=True), longest))
