"""From seconds to steps."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from conn_envs.scenario.limits import MAX_STEPS

_ROUNDING = 2.0 * float(np.finfo(np.float32).eps)  # of a product such as 9 * dt


def count_steps(time_limit: float, dt: float) -> int:
    """The step at which an episode is truncated."""
    steps = max(math.ceil(time_limit / dt * (1.0 - 1e-12)), 1)
    if steps > MAX_STEPS:
        raise ValueError(f"time_limit: {time_limit:g} s at dt = {dt:g} s is more than the limit of {MAX_STEPS:,} steps")
    return steps


def first_step_from(seconds: float, dt: float) -> float:
    """The number of the first state whose time is at least `seconds`, which may have been a float32."""
    return float(np.ceil(seconds / dt * (1.0 - _ROUNDING)))


def _meant(seconds: Any) -> Any:
    """The short decimal or simple fraction, such as 1.1 or 1/30, that a narrow float stands for."""
    narrow = isinstance(seconds, np.generic | np.ndarray) and seconds.dtype in (np.float16, np.float32)
    if not (narrow and seconds.shape == () and np.isfinite(seconds)):
        return seconds
    printed = float(np.format_float_scientific(seconds[()]))
    simpler = (float(f"{printed:.4g}"), float(Fraction(printed).limit_denominator(1_000)))
    return next((value for value in simpler if math.isclose(value, printed, rel_tol=_ROUNDING)), printed)


def with_meant_times(options: Mapping[str, Any]) -> dict[str, Any]:
    """So that the rounding of a float32 `dt` or `time_limit` adds no step to an episode."""
    return {name: _meant(value) if name in ("dt", "time_limit") else value for name, value in options.items()}
