"""Means, intervals and paired differences over a sweep's rows."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from conn_envs.harness.jobs import Case
from conn_envs.harness.results import Row


class Estimate(NamedTuple):
    """A mean, its sample's standard deviation and its 95 % interval. NaN where there are too few values."""

    mean: float
    deviation: float
    low: float
    high: float


def estimate(values: list[float]) -> Estimate:
    """With Student's t interval."""
    if len(values) < 2:
        return Estimate(values[0] if values else math.nan, math.nan, math.nan, math.nan)
    mean, deviation = float(np.mean(values)), float(np.std(values, ddof=1))
    half = float(stdtrit(len(values) - 1, 0.975)) * deviation / math.sqrt(len(values))
    return Estimate(mean, deviation, mean - half, mean + half)


def percentage(outcomes: list[float]) -> Estimate:
    """Of outcomes that are 0 or 1, with Wilson's interval, which does not collapse when all succeed."""
    share, spread = float(np.mean(outcomes)), float(ndtri(0.975)) ** 2 / len(outcomes)
    centre, half = share + spread / 2.0, math.sqrt(spread * share * (1.0 - share) + spread**2 / 4.0)
    return Estimate(
        100.0 * share, math.nan, 100.0 * (centre - half) / (1.0 + spread), 100.0 * (centre + half) / (1.0 + spread)
    )


def by_seed(rows: Iterable[Row], metric: str) -> dict[int, float]:
    """A failed episode counts as no success, and has no other metrics."""
    on_failure = 0.0 if metric in ("success_pct", "team_success") else None
    values = {row.seed: getattr(row.metrics, metric) if row.metrics else on_failure for row in rows}
    return {seed: float(value) for seed, value in values.items() if value is not None}


def summarise(rows: list[Row], metric: str) -> Estimate:
    values = list(by_seed(rows, metric).values())
    if metric == "team_success":
        return percentage(values)
    result = estimate(values)
    most = 100.0 if metric.endswith("_pct") else math.inf
    return result._replace(low=max(result.low, 0.0), high=min(result.high, most))


def paired_difference(rows: list[Row], reference: list[Row], metric: str) -> Estimate:
    """`rows` minus `reference`, over the seeds that both have."""
    ours, theirs = by_seed(rows, metric), by_seed(reference, metric)
    return estimate([ours[seed] - theirs[seed] for seed in ours if seed in theirs])


def grouped(rows: Iterable[Row]) -> dict[Case, dict[str, list[Row]]]:
    """Rows by case, then by controller label, in their order."""
    groups: dict[Case, dict[str, list[Row]]] = {}
    for row in rows:
        groups.setdefault(row.case, {}).setdefault(row.label, []).append(row)
    return groups
