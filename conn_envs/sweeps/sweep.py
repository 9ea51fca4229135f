"""`bench`: many episodes, in parallel, stored as they finish."""

import contextlib
import dataclasses
import itertools
import os
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import filelock
from rich import progress as bars
from rich.console import Console

from conn_envs._options import plain_whole, unknown_name
from conn_envs._types import PathLike
from conn_envs._version import __version__
from conn_envs.envs.options import whole_number
from conn_envs.envs.vector_env import available_cores
from conn_envs.harness.lookup import source_hash
from conn_envs.scenario.checks import positive_number
from conn_envs.sweeps.catalogue import scenario_of
from conn_envs.sweeps.executors import Outcomes, run_locally, run_on_dask
from conn_envs.sweeps.jobs import Case, Job
from conn_envs.sweeps.notices import Relay
from conn_envs.sweeps.plan import Plan, make_plan, merged_settings
from conn_envs.sweeps.results import FILE_NAME, Results
from conn_envs.sweeps.row import Row
from conn_envs.sweeps.suites import SUITES
from conn_envs.sweeps.versions import SOURCE, differences, library_versions


def bench(
    controllers: str | Iterable[str] | Mapping[str, str] | None = None,
    *,
    suite: str | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    episode_timeout: float | None = None,
    progress: bool = True,
    **grid: Any,
) -> Results:
    """Run each controller on the same scenarios, and return the results.

    `controllers` are names as for `make_controller`, each with optional parameters (`"mpc-clf-cbf,gate=false"`),
    or a dict from label to such a name. `grid` takes one value or a list for `layout`, `scenario`, `map`,
    `num_robots` and `obstacle_density`; `seeds`, a count or a list; `env`, an id; `parameters`, a dict for all
    controllers; and any option of the environment, where `dt` defaults to 0.01. A `suite` supplies defaults.
    Give your own layout, reward, observation or constraints by name, as `module:attribute` or `file.py:attribute`.

    With `out`, a folder, each episode is stored as it ends, and the same call resumes an interrupted sweep.
    It also runs again the episodes that the machine may have failed, such as by a time-out.
    """
    if suite is not None and suite not in SUITES:
        raise ValueError(unknown_name("suite", suite, SUITES))
    chosen: dict[str, Any] = {} if controllers is None else {"controllers": controllers}
    plan = (SUITES[suite].plan if suite else make_plan)(
        None if out is None else Path(out) / FILE_NAME, **((SUITES[suite].arguments if suite else {}) | grid | chosen)
    )
    workers, episode_timeout = plain_whole(workers), plain_whole(episode_timeout)
    workers = available_cores() if workers is None else whole_number("workers", workers, 4096)
    timeout = None if episode_timeout is None else positive_number("episode_timeout", episode_timeout)
    with contextlib.ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out) / FILE_NAME
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(filelock.FileLock(path.with_name(".lock"), timeout=0))
        except filelock.Timeout:
            raise ValueError(f"another sweep is writing to {path.parent}") from None
        results, pending = _resume(path, plan)
        watch = _VersionWatch(plan)
        watch.check(results.rows, f"{path.parent} holds episodes made with")
        scenarios = {case: scenario_of(case, plan.settings) for case in {job.case for job in plan.jobs}}
        requests = [
            {"job": dataclasses.asdict(job), "scenario": scenarios[job.case], "timeout": timeout} for _, job in pending
        ]
        outcomes = run_on_dask(requests, scheduler) if scheduler else run_locally(requests, workers, progress)
        _collect(
            stack.enter_context(contextlib.closing(outcomes)), pending, plan.hashes, results, path, progress, watch
        )
        results.rows.sort(key=lambda row: row.row)
        results.save(path)
    if unsettled := [row for row in results.rows if row.retry]:
        warnings.warn(
            f"{len(unsettled)} of {len(results.rows)} episodes failed in a way that may be the machine's fault "
            f"({unsettled[0].error}); they count as no success until the same sweep runs them again",
            stacklevel=2,
        )
    return results


class _VersionWatch:
    """Warns, once for each difference, of rows made with other libraries or user's code than are here."""

    def __init__(self, plan: Plan) -> None:
        self._libraries = library_versions(plan.settings["env"])
        controllers = {job.label: job.controller for job in plan.jobs}
        self._sources = {label: {SOURCE: source_hash(name, on_disk=True)} for label, name in controllers.items()}
        self._other_sources: dict[str, str] = {}
        for job in {(job.label, job.layout): job for job in plan.jobs}.values():
            self._other_sources |= job.source_hashes(from_file=job.layout in plan.settings["scenarios"], on_disk=True)
        self._said: set[str] = set()

    def check(self, rows: list[Row], opening: str) -> None:
        found = set()
        for row in rows:
            found.update(differences(row.made_with, self._libraries))
            if differences(row.versions, self._sources.get(row.label, {})):
                found.add(f"another version of the source of {row.controller}")
            for name in row.versions.keys() & self._other_sources.keys():
                if row.versions[name] != self._other_sources[name]:
                    found.add(f"another version of the {name}")
        if new := sorted(found - self._said):
            self._said.update(new)
            warnings.warn(f"{opening} {', '.join(new)}, so the results may not be comparable", stacklevel=3)


def _with_hash(row: Row, hashes: dict[Case, str]) -> Row:
    """All rows on a fixed scenario share its hash: those that failed too, and those of an earlier release."""
    return dataclasses.replace(row, scenario_hash=hashes.get(row.case, row.scenario_hash))


def _resume(path: Path, plan: Plan) -> tuple[Results, list[tuple[int, Job]]]:
    """The results so far, and the jobs still to run with their row numbers."""
    results = Results.empty(plan.settings)
    if path.exists():
        results = Results.load(path, drop_torn_line=True)
        results.header = merged_settings(results.header, plan.settings, str(path.parent))
    taken, planned = {row.row for row in results.rows}, {job.key for job in plan.jobs}
    again = {row.key: row.row for row in results.rows if row.retry and row.key in planned}
    results.rows = [_with_hash(row, plan.hashes) for row in results.rows if row.key not in again]
    done = {row.key for row in results.rows}
    free = (number for number in itertools.count() if number not in taken)
    pending = [(again[job.key] if job.key in again else next(free), job) for job in plan.jobs if job.key not in done]
    results.header["planned"] = len(results.rows) + len(pending)
    results.save(path)
    return results, pending


def _collect(
    outcomes: Outcomes,
    pending: list[tuple[int, Job]],
    hashes: dict[Case, str],
    results: Results,
    path: Path,
    progress: bool,
    watch: _VersionWatch,
) -> None:
    relay = Relay()
    console, total = Console(stderr=True), results.header["planned"]
    columns = (
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        "left",
        bars.TimeRemainingColumn(),
    )
    bar = bars.Progress(
        *columns, console=console, disable=not (progress and console.is_terminal), speed_estimate_period=600
    )
    with bar, path.open("ab", buffering=0) as file:
        task = bar.add_task("", total=total, completed=len(results.rows))
        for index, outcome in outcomes:
            number, job = pending[index]
            notices = outcome.pop("warnings", [])
            row = _with_hash(Row.from_dict(dataclasses.asdict(job) | outcome | {"row": number}), hashes)
            if row.package_version != __version__:
                raise ValueError(f"a worker runs conn-envs {row.package_version}, not {__version__}")
            file.write(row.to_line().encode())  # one write, which an interrupt cannot split
            os.fsync(file.fileno())
            results.rows.append(row)
            watch.check([row], "a worker runs")
            relay.warn(f"{row.label}: {notice}" for notice in notices)
            bar.advance(task)
            if progress and not console.is_terminal and len(results.rows) % max(total // 10, 1) == 0:
                left = bar.tasks[0].time_remaining
                console.print(f"{len(results.rows)}/{total} episodes" + (f", about {left:.0f} s left" if left else ""))
