"""What Wang, Pan, Qu, Wang and Ayanian report in their Tables I and II, under the labels that our suites use."""

import csv
import functools
from importlib import resources

from conn_envs.sweeps.jobs import Case

TABLE1_CASE = (10, 0.2)  # robots and density
# Connected %: the worst and the mean of 10 runs.
TABLE1 = {
    "no gate": (33.0, 81.27),
    "gate width 0.001": (62.95, 95.57),
    "gate width 0.01": (70.77, 96.71),
    "gate width 0.1": (51.27, 93.53),
}
_TABLE2_COLUMNS = {"success_pct": "success_pct", "connected_pct": "connected_pct", "makespan": "makespan_s"}


@functools.cache
def _table2() -> dict[tuple[str, int, float | None], dict[str, str]]:
    lines = resources.files(__package__).joinpath("paper_table2.csv").read_text("utf-8").splitlines()
    return {
        (row["controller"], int(row["num_robots"]), float(row["obstacle_density"])): row
        for row in csv.DictReader(lines)
    }


def table2_mean(label: str, case: Case, metric: str) -> float | None:
    """None for a controller or a cell that the paper does not have."""
    row = _table2().get((label, case.num_robots, case.obstacle_density))
    return None if row is None else float(row[_TABLE2_COLUMNS[metric]])
