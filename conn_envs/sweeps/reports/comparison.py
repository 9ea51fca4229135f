"""The table that a paper prints: a line for each arm in each task, and the best of each task in bold."""

import math
from collections.abc import Sequence
from typing import Any

from conn_envs._options import one_or_several
from conn_envs.harness.records.statistics import Estimate, distinct, summarise
from conn_envs.sweeps.reports.factors import HEADLINE, MEASURES, checked_metric, factors_of
from conn_envs.sweeps.reports.tables import Bold, Table
from conn_envs.sweeps.row import Row, compared


def _decimals(metric: str, estimates: list[Estimate]) -> int:
    """For three figures in the largest mean."""
    if "%)" in MEASURES[metric].heading:
        return 1
    largest = max((abs(value.mean) for value in estimates if math.isfinite(value.mean)), default=0.0)
    return min(max(2 - math.floor(math.log10(largest or 10.0)), 0), 6)


def _cells(estimates: list[Estimate], decimals: int, better: int) -> list[str]:
    """Means that print alike are equally good. Where all do, none is the best."""
    scores = [-math.inf if math.isnan(value.mean) else better * round(value.mean, decimals) for value in estimates]
    cells = []
    for (mean, deviation, _, _), score in zip(estimates, scores, strict=True):
        text = "–" if math.isnan(mean) else f"{mean:z.{decimals}f}".replace("inf", "∞")
        text += f" ± {deviation:.{decimals}f}" * math.isfinite(deviation)
        cells.append(Bold(text) if score == max(scores) > min(scores) else text)
    return cells


def _caption(groups: list[list[Row]], constants: list[str], *, any_bold: bool) -> str:
    counts = sorted({len(distinct(group)) for group in groups})
    episodes = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else str(counts[0])
    conditions = f" ({', '.join(constants)})" * bool(constants)
    means = f"Mean ± standard deviation over {episodes} episodes" if counts != [1] else "One episode each"
    return f"{means}{conditions}." + " The best of each task is in bold." * any_bold


def comparison_table(rows: Sequence[Row], metrics: Any, caption: str | None) -> Table:
    given = HEADLINE if metrics is None else metrics
    if not (chosen := list(dict.fromkeys(map(checked_metric, one_or_several(given))))):
        raise ValueError("metrics: give at least one")
    factors = sorted(factors_of(rows).values(), key=lambda factor: not factor.of_task)
    keys = [factor for factor in factors if factor.differs or factor.heading == "controller"]
    index = {id(row): k for k, row in enumerate(rows)}
    tasks = [list(arms.values()) for arms in compared(rows).values()]
    groups = [group for task in tasks for group in task]
    lines = [[factor.text(index[id(group[0])]) for factor in keys] for group in groups]
    headings = [factor.heading for factor in keys]
    cells: list[list[str]] = []  # by column
    for metric in chosen:
        estimates = [[summarise(group, metric) for group in task] for task in tasks]
        decimals = _decimals(metric, [value for task in estimates for value in task])
        cells.append([cell for task in estimates for cell in _cells(task, decimals, MEASURES[metric].better)])
        headings.append(MEASURES[metric].heading)
    if any(row.metrics is None for row in rows):
        cells.append([str(sum(row.metrics is None for row in group)) for group in groups])
        headings.append("failed")
    if caption is None:
        constants = [f"{f.heading} {f.text(0)}" for f in factors if f not in keys and f.text(0) != "–"]
        constants += [f"{name} {value}" for name, value in rows[0].options.items() if _is_constant(rows, name)]
        caption = _caption(groups, constants, any_bold=any(isinstance(cell, Bold) for row in cells for cell in row))
    body = [line + [column[k] for column in cells] for k, line in enumerate(lines)]
    return Table(str(caption), headings, body, keys=len(keys), sections=[len(task) for task in tasks])


def _is_constant(rows: Sequence[Row], option: str) -> bool:
    value = rows[0].options[option]
    return all(row.options.get(option) == value and option not in row.varied_options for row in rows)
