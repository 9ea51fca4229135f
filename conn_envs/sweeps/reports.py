"""The tables that report a sweep."""

import dataclasses
import io
import json
import math
from pathlib import Path

from rich.console import Console
from rich.text import Text

from conn_envs._files import write_text
from conn_envs.harness.metrics import Metrics
from conn_envs.harness.statistics import Estimate, by_seed, distinct, paired_difference, summarise
from conn_envs.sweeps import tables
from conn_envs.sweeps.ranking import details, errors, is_challenge, ranking
from conn_envs.sweeps.row import Row, Sweep, grouped
from conn_envs.sweeps.tables import Table
from conn_envs.sweeps.versions import SOURCE, mixed

HEADLINE = {"success_pct": "success (%)", "connected_pct": "connected (%)", "makespan": "makespan (s)"}
_MOST_NOTES = 30


def described(value: Estimate, sign: str = "") -> str:
    if math.isnan(value.mean):
        return "–"
    deviation = "" if math.isnan(value.deviation) else f" ± {value.deviation:.1f}"
    interval = "" if math.isnan(value.low) else f" [{value.low:{sign}z.1f}, {value.high:{sign}z.1f}]"
    return f"{value.mean:{sign}z.1f}{deviation}{interval}"


def _count(rows: list[Row]) -> str:
    different = len(distinct(rows))
    return str(len(rows)) + (f" ({different} distinct)" if different < len(rows) else "")


def _summary(results: Sweep) -> Table:
    columns = ["case", "controller", "episodes", "failed", "team success (%)", *HEADLINE.values(), "collisions"]
    rows = [
        [
            str(case),
            label,
            _count(group),
            str(sum(row.metrics is None for row in group)),
            *(described(summarise(group, metric)) for metric in ("team_success", *HEADLINE)),
            f"{sum(by_seed(distinct(group), 'collisions').values()):.0f}",
        ]
        for case, labels in grouped(results.rows).items()
        for label, group in labels.items()
    ]
    done, planned = len(results.rows), results.header["planned"]
    unfinished = f". Incomplete: {done} of {planned} episodes" if done < planned else ""
    return Table(f"Mean ± standard deviation [95 % interval]{unfinished}", columns, rows)


def _differences(results: Sweep) -> Table:
    rows = []
    for case, labels in grouped(results.rows).items():
        (first, reference), *others = labels.items()
        for label, group in others:
            rows.append(
                [str(case), label, first, *(described(paired_difference(group, reference, m), "+") for m in HEADLINE)]
            )
    return Table("Paired differences on the same scenarios", ["case", "controller", "minus", *HEADLINE.values()], rows)


def _recovery(results: Sweep) -> Table:
    def timed(group: list[Row], metric: str) -> list[str]:
        episodes = distinct(group)
        return [f"{len(by_seed(episodes, metric))}/{len(episodes)}", described(summarise(group, metric))]

    rows = [
        [str(case), label, *timed(group, "time_to_reconnect"), *timed(group, "time_to_epsilon")]
        for case, labels in grouped(row for row in results.rows if row.lambda2).items()
        for label, group in labels.items()
    ]
    return Table(
        "Teams that start disconnected",
        ["case", "controller", "reconnected", "after (s)", "reached λ₂ ≥ ε", "after (s)"],
        rows,
    )


def _notes(title: str, rows: list[Row]) -> Table:
    cells = [
        [str(row.row), str(row.case), row.label, str(row.seed), row.error or row.report] for row in rows[:_MOST_NOTES]
    ]
    more = f" (the first {_MOST_NOTES} of {len(rows)}; episodes.csv has all)" if len(rows) > _MOST_NOTES else ""
    return Table(title + more, ["row", "case", "controller", "seed", "cause"], cells)


def _mixed_versions(results: Sweep) -> Table:
    # Each controller has a source of its own, so that is compared within its label.
    records = (
        {f"source of {row.label}" if name == SOURCE else name: version for name, version in row.made_with.items()}
        for row in results.rows
    )
    rows = [[name, ", ".join(versions)] for name, versions in mixed(records).items()]
    return Table("These results mix versions; episodes.csv has each row's", ["of", "versions"], rows)


def _fell_short(row: Row) -> bool:
    """A team can also end at its goals but apart."""
    return row.metrics is not None and not (row.metrics.team_success and row.metrics.connected_pct == 100.0)


def report_tables(results: Sweep) -> list[Table]:
    failures = results.failures
    further = (
        _differences(results),
        _recovery(results),
        _notes("Failed episodes, which count as no success", [row for row in failures if not row.retry]),
        _notes(
            "Episodes that the machine may have failed: no success until the sweep is resumed",
            [row for row in failures if row.retry],
        ),
        _notes(
            "Episodes that fell short, as their controllers report",
            [row for row in results.rows if row.report and _fell_short(row)],
        ),
        _mixed_versions(results),
    )
    first = [ranking(results), *details(results)] if is_challenge(results) else []
    return [*first, _summary(results), *(table for table in further if table.rows)]


def print_tables(results: Sweep, console: Console) -> None:
    if not is_challenge(results):
        for table in report_tables(results):
            console.print(tables.terminal(table))
        return
    console.print(tables.terminal(ranking(results), folding=1))
    for line in errors(results) + ["These results mix versions: see summary.md"] * bool(_mixed_versions(results).rows):
        console.print(Text(line))


def as_text(results: Sweep) -> str:
    text = io.StringIO()
    print_tables(
        results,
        Console(file=text, width=80 if is_challenge(results) else 200, force_terminal=False, force_jupyter=False),
    )
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _parameters(results: Sweep, row: Row) -> object:
    """The challenge gives some of its own, by task."""
    stated = results.header["parameters"].get(row.label)
    return (stated or {}) | row.parameters if is_challenge(results) else stated


def _episodes_csv(results: Sweep) -> str:
    before = ["row", "label", "controller", "layout", "num_robots", "obstacle_density", "seed"]
    metrics, after = (
        [entry.name for entry in dataclasses.fields(Metrics)],
        ["error", "report", "env", "package_version"],
    )
    rows = [
        [getattr(row, name) for name in before]
        + [getattr(row.metrics, name, None) for name in metrics]
        + [getattr(row, name) for name in after]
        + [json.dumps(row.options), json.dumps(_parameters(results, row))]
        + [row.retry, row.scenario_hash, json.dumps(row.made_with)]
        for row in results.rows
    ]
    return tables.as_csv(
        [*before, *metrics, *after, "options", "parameters", "retry", "scenario_hash", "versions"], rows
    )


def write_tables(results: Sweep, folder: Path) -> None:
    report = report_tables(results)
    write_text(folder / "episodes.csv", _episodes_csv(results))
    write_text(folder / "summary.md", "\n".join(f"## {table.title}\n\n{tables.markdown(table)}" for table in report))
    write_text(folder / "summary.tex", "% Needs \\usepackage{booktabs}.\n" + "\n".join(map(tables.latex, report)))
