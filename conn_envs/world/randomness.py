"""Random streams for kernels: SplitMix64, whose whole state is an array of one uint64.

Each world has its own, so results do not depend on how worlds are batched or split across threads.
"""

import math

import numpy as np

from conn_envs._jit import inline_kernel, subroutine
from conn_envs._types import Array


def new_stream(rng: np.random.Generator) -> Array:
    return rng.bit_generator.random_raw(1)


@inline_kernel
def uniform(stream: Array) -> float:
    """A draw from (0, 1]."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) + 1.0) * 2.0**-53


@subroutine
def normal_pair(stream: Array) -> tuple[float, float]:
    radius = math.sqrt(-2.0 * math.log(uniform(stream)))
    angle = 2.0 * math.pi * uniform(stream)
    return radius * math.cos(angle), radius * math.sin(angle)
