"""What the benchmarks share: one thread, fair timing, and where their tables go."""

import os
import platform
import sys
import time
from collections.abc import Callable
from pathlib import Path

for _library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402

from conn_envs.sweeps.reports.tables import Table, markdown  # noqa: E402

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "assets" / "results"
NAVIGATION, CRAZYFLIE = "conn_envs/Navigation-v0", "conn_envs/Crazyflie-v0"
CLUTTER, BUILDING = "conn_envs/Clutter-v0", "conn_envs/Building-v0"
STOCK_CRAZYFLIE = "conn_envs/Crazyflie-v1"


def seconds_by_round(runs: dict[str, Callable[[], object]], rounds: int) -> dict[str, np.ndarray]:
    """Runs take turns, so that a change in the machine's load falls on all of them."""
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(rounds):
        for name, run in runs.items():
            began = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - began)
    return {name: np.array(times) for name, times in seconds.items()}


def median_seconds(runs: dict[str, Callable[[], object]], rounds: int = 3) -> dict[str, float]:
    return {name: float(np.median(times)) for name, times in seconds_by_round(runs, rounds).items()}


def publish(name: str, columns: list[str], rows: list[list[object]]) -> None:
    """Print a table and, with --publish, put it between the docs' markers `<!-- name -->` and `<!-- /name -->`."""
    text = markdown(Table(name, columns, [list(map(str, row)) for row in rows]))
    print(f"{name} (Python {platform.python_version()}, {os.cpu_count()} cores)\n{text}", flush=True)
    if "--publish" in sys.argv:
        opening, closing = f"<!-- {name} -->\n", f"<!-- /{name} -->"
        (page,) = (page for page in (ROOT / "docs").glob("*.md") if opening in page.read_text("utf-8"))
        before, _, rest = page.read_text("utf-8").partition(opening)
        page.write_text(before + opening + text + rest[rest.index(closing) :], "utf-8")
