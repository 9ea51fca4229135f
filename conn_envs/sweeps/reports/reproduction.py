"""The reports of the suites table1 and table2: our figures beside the paper's."""

import math

from conn_envs.harness.records.statistics import by_seed, distinct, summarise
from conn_envs.sweeps.jobs import Case
from conn_envs.sweeps.reports.factors import HEADLINE
from conn_envs.sweeps.reports.paper_figures import TABLE1, TABLE1_CASE, table2_mean
from conn_envs.sweeps.reports.tables import Table
from conn_envs.sweeps.row import Row, Sweep, grouped

TABLE2_METRICS = {name: HEADLINE[name] for name in ("connected_pct", "success_pct", "makespan")}


def paper_table(results: Sweep) -> int | None:
    """The number of the paper's table that these results rerun, if any."""
    varied = any(row.varied_options or row.varied_parameters for row in results.rows)
    return results.header.get("paper_table") if results.rows and not varied else None


def _beside(ours: float, theirs: float | None) -> str:
    return ("–" if math.isnan(ours) else f"{ours:.1f}") + ("" if theirs is None else f" ({theirs:.1f})")


def _collided(rows: list[Row]) -> str:
    return f"{sum(row.metrics.collisions for row in rows if row.metrics)}"


def _conditions(results: Sweep) -> str:
    first, *others = (row.parameters for row in results.rows)
    shared = {name: value for name, value in first.items() if all(given.get(name) == value for given in others)}
    options = ", ".join(f"{name}={value}" for name, value in (results.header["options"] | shared).items())
    done = len(results.rows)
    planned = results.header["planned"]
    unfinished = f"; incomplete, {done} of {planned} episodes" * (done < planned)
    return f"the paper's in brackets; {len({row.seed for row in results.rows})} seeds, {options}{unfinished}"


def _table1(results: Sweep) -> list[Table]:
    def line(case: Case, label: str, rows: list[Row]) -> list[str]:
        quoted = (case.num_robots, case.obstacle_density) == TABLE1_CASE
        worst, mean = TABLE1[label] if quoted and label in TABLE1 else (None, None)
        connected = by_seed(distinct(rows), "connected_pct").values()
        return [
            str(case),
            label,
            _beside(min(connected, default=math.nan), worst),
            _beside(summarise(rows, "connected_pct").mean, mean),
            *(_beside(summarise(rows, metric).mean, None) for metric in ("success_pct", "makespan")),
            _collided(rows),
        ]

    columns = ["worst connected (%)", "mean connected (%)", "success (%)", "makespan (s)", "collisions"]
    lines = [line(case, *arm) for case, arms in grouped(results.rows).items() for arm in arms.items()]
    return [Table(f"Table I: {_conditions(results)}", ["case", "arm", *columns], lines)]


def _table2(results: Sweep) -> list[Table]:
    cases = grouped(results.rows)
    labels = list(dict.fromkeys(row.label for row in results.rows))

    def cell(case: Case, label: str, metric: str) -> str:
        return _beside(summarise(cases[case].get(label, []), metric).mean, table2_mean(label, case, metric))

    means = [
        Table(
            f"Table II, mean {heading}: {_conditions(results)}",
            ["case", *labels],
            [[str(case), *(cell(case, label, metric) for label in labels)] for case in cases],
        )
        for metric, heading in TABLE2_METRICS.items()
    ]
    runs = {label: [row for row in results.rows if row.label == label] for label in labels}
    totals = [[label, str(len(rows)), _collided(rows)] for label, rows in runs.items()]
    return [*means, Table("Collisions; the paper has none", ["controller", "episodes", "robots that collided"], totals)]


def beside_the_paper(results: Sweep) -> list[Table]:
    """Empty for any other sweep."""
    number = paper_table(results)
    return _table1(results) if number == 1 else _table2(results) if number == 2 else []
