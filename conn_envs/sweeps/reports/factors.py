"""What differs between a sweep's episodes, as columns: the factors, and the metrics."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from conn_envs._options import unknown_name
from conn_envs.harness.records.metrics import Metrics
from conn_envs.harness.records.statistics import by_seed
from conn_envs.sweeps.row import Row
from conn_envs.sweeps.varying import value_text

UNSET = NotImplemented  # for a row that had no say in it, since None may be a value


class Measure(NamedTuple):
    heading: str
    better: int  # +1 if more is, −1 if less is


MEASURES = {
    "success_pct": Measure("success (%)", 1),
    "team_success": Measure("team success (%)", 1),
    "connected_pct": Measure("connected (%)", 1),
    "makespan": Measure("makespan (s)", -1),
    "collisions": Measure("collisions", -1),
    "min_clearance": Measure("least clearance (m)", 1),
    "above_epsilon_pct": Measure("λ₂ ≥ ε (%)", 1),
    "time_to_reconnect": Measure("time to reconnect (s)", -1),
    "time_to_epsilon": Measure("time to ε (s)", -1),
    "path_length": Measure("path length (m)", -1),
    "control_effort": Measure("effort (m²/s³)", -1),
    "qp_fallbacks": Measure("QP fallbacks", -1),
    "shield_interventions": Measure("shielded steps", -1),
    "altitude_error": Measure("altitude error (m)", -1),
    "planning_time_median": Measure("planning time (s)", -1),
    "planning_time_p99": Measure("planning time, 99 % (s)", -1),
    "messages_sent": Measure("messages", -1),
    "bytes_sent": Measure("bytes sent", -1),
    "time_disconnected": Measure("disconnected (s)", -1),
    "longest_outage": Measure("longest outage (s)", -1),
}
HEADLINE = {name: MEASURES[name].heading for name in ("success_pct", "connected_pct", "makespan")}
_FIXED_COLUMNS = {entry.name for kind in (Row, Metrics) for entry in dataclasses.fields(kind)} | {"versions"}


def checked_metric(name: Any) -> str:
    if not (isinstance(name, str) and name in MEASURES):
        raise ValueError(unknown_name("metric", name, MEASURES))
    return name


class Factor(NamedTuple):
    heading: str
    values: list[Any]  # for each row
    of_task: bool  # else it is of the arm

    def text(self, index: int) -> str:
        return "–" if (value := self.values[index]) is UNSET else value_text(value)

    @property
    def is_numeric(self) -> bool:
        return all(type(value) in (int, float) for value in self.values if value is not UNSET)

    @property
    def differs(self) -> bool:
        return len(set(map(self.text, range(len(self.values))))) > 1


def varied_factors(rows: Sequence[Row]) -> dict[str, Factor]:
    """A parameter whose name is taken, such as by an option, is called `NAME (parameter)`."""
    factors = {}
    for name in dict.fromkeys(name for row in rows for name in row.varied_options):
        factors[name] = Factor(name, [row.varied_options.get(name, UNSET) for row in rows], of_task=True)
    for name in dict.fromkeys(name for row in rows for name in row.varied_parameters):
        heading = f"{name} (parameter)" if name in factors or name in _FIXED_COLUMNS else name
        factors[heading] = Factor(heading, [row.varied_parameters.get(name, UNSET) for row in rows], of_task=False)
    return factors


def factors_of(rows: Sequence[Row]) -> dict[str, Factor]:
    if not rows:
        raise ValueError("these results hold no episodes")
    densities = [UNSET if row.obstacle_density is None else row.obstacle_density for row in rows]
    return {
        "layout": Factor("layout", [row.layout for row in rows], of_task=True),
        "num_robots": Factor("robots", [row.num_robots for row in rows], of_task=True),
        "obstacle_density": Factor("density", densities, of_task=True),
        "label": Factor("controller", [row.label for row in rows], of_task=False),
    } | varied_factors(rows)


def data_frame(rows: Sequence[Row]) -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_pandas needs pandas: pip install pandas, or install the extra `pandas`") from error

    def column(name: str) -> list[Any]:
        return [getattr(row, name) for row in rows]

    columns = {name: column(name) for name in ("row", "label", "controller", "layout", "num_robots")}
    columns["obstacle_density"] = [math.nan if value is None else value for value in column("obstacle_density")]
    for name, factor in varied_factors(rows).items():
        columns[name] = [None if value is UNSET else value for value in factor.values]
    columns["seed"] = column("seed")
    for metric in MEASURES:
        columns[metric] = [by_seed([row], metric).get(row.seed, math.nan) for row in rows]
    columns["team_success"] = list(map(bool, columns["team_success"]))
    return pandas.DataFrame(columns | {name: column(name) for name in ("error", "report")})
