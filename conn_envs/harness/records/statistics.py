"""Means, intervals and paired differences of episodes' metrics."""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.special import ndtri, stdtrit

from conn_envs.harness.records.metrics import Metrics


class Scored(Protocol):
    """An episode's outcome, such as a row of a sweep."""

    @property
    def seed(self) -> int: ...
    @property
    def scenario_hash(self) -> str: ...
    @property
    def metrics(self) -> Metrics | None: ...
    @property
    def error(self) -> str: ...
    @property
    def retry(self) -> bool: ...


Row = TypeVar("Row", bound=Scored)


class Estimate(NamedTuple):
    """A mean, its sample's standard deviation and its 95 % interval. NaN where there are too few values."""

    mean: float
    deviation: float
    low: float
    high: float


def estimate(values: list[float]) -> Estimate:
    """With Student's t interval. Equal values get none: it would have no width, however few they are."""
    if len(values) < 2:
        return Estimate(values[0] if values else math.nan, math.nan, math.nan, math.nan)
    mean = float(np.mean(values))
    deviation = float(np.std(values, ddof=1))
    if deviation <= 1e-12 * abs(mean):
        return Estimate(mean, 0.0, math.nan, math.nan)
    half = float(stdtrit(len(values) - 1, 0.975)) * deviation / math.sqrt(len(values))
    return Estimate(mean, deviation, mean - half, mean + half)


def percentage(outcomes: list[float]) -> Estimate:
    """Of outcomes that are 0 or 1, with Wilson's interval, which does not collapse when all succeed."""
    share = float(np.mean(outcomes))
    spread = float(ndtri(0.975)) ** 2 / len(outcomes)
    centre = share + spread / 2.0
    half = math.sqrt(spread * share * (1.0 - share) + spread**2 / 4.0)
    return Estimate(
        100.0 * share, math.nan, 100.0 * (centre - half) / (1.0 + spread), 100.0 * (centre + half) / (1.0 + spread)
    )


def by_seed(rows: Iterable[Row], metric: str) -> dict[int, float]:
    """A failed episode counts as no success, and has no other metrics."""
    on_failure = 0.0 if metric in ("success_pct", "team_success") else None
    values = {row.seed: getattr(row.metrics, metric) if row.metrics else on_failure for row in rows}
    return {seed: float(value) for seed, value in values.items() if value is not None}


def _without_repeats(trials: Sequence[tuple[Row, ...]]) -> list[tuple[Row, ...]]:
    """Each trial is one seed's rows, for one controller or a pair.

    Where the seed changed neither the scenario nor what happened on it, the trials are one. Where it changed
    anything, each is a draw of its own: merging those that agree would weigh a rare outcome like a common one.
    """
    by_scenario: dict[Hashable, list[tuple[Row, ...]]] = {}
    for index, trial in enumerate(trials):
        by_scenario.setdefault(trial[0].scenario_hash or index, []).append(trial)
    kept = []
    for group in by_scenario.values():
        # A time-out says nothing of whether the seed matters.
        settled = [trial for trial in group if not any(row.retry for row in trial)] or group[:1]
        outcomes = {tuple(row.metrics or row.error for row in trial) for trial in settled}
        kept += settled[:1] if len(outcomes) == 1 else group
    return kept


def distinct(rows: Iterable[Row]) -> list[Row]:
    """One controller's rows, with repeats of one and the same episode counted once."""
    return [row for (row,) in _without_repeats([(row,) for row in rows])]


def summarise(rows: list[Row], metric: str) -> Estimate:
    """Over the `distinct` episodes."""
    values = list(by_seed(distinct(rows), metric).values())
    if metric == "team_success":
        return percentage(values)
    result = estimate(values)
    least = -math.inf if metric == "min_clearance" else 0.0
    most = 100.0 if metric.endswith("_pct") else math.inf
    return result._replace(low=max(result.low, least), high=min(result.high, most))


def paired_difference(rows: list[Row], reference: list[Row], metric: str) -> Estimate:
    """`rows` minus `reference`, over the seeds that both have, with repeats of one pair counted once."""
    ours = by_seed(rows, metric)
    theirs = by_seed(reference, metric)
    partners = {row.seed: row for row in reference}
    pairs = [(row, partners[row.seed]) for row in rows if row.seed in ours and row.seed in theirs]
    return estimate([ours[row.seed] - theirs[row.seed] for row, _ in _without_repeats(pairs)])
