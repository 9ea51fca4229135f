"""A sweep's results, and their file: a line of JSON for the header, then one for each episode."""

import dataclasses
import json
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from conn_envs._files import write_text
from conn_envs._formats import FormatError, check_header, make_header
from conn_envs._registration import ENVIRONMENTS
from conn_envs._types import PathLike
from conn_envs._version import __version__
from conn_envs.harness.episode import Episode
from conn_envs.harness.jobs import Job
from conn_envs.harness.metrics import Metrics

FORMAT, FORMAT_VERSION = "results", 1
FILE_NAME = "results.jsonl"


@dataclass(frozen=True)
class Row(Job):
    """A job and its outcome: `metrics`, or the `error` that it failed with."""

    row: int
    package_version: str
    metrics: Metrics | None = None
    error: str = ""
    report: str = ""
    lambda2: list[float] = field(default_factory=list)
    """Every `lambda2_period` seconds, for teams that start disconnected."""
    lambda2_period: float = 0.0

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        values = dict(values, metrics=values.get("metrics") and Metrics.from_dict(values["metrics"]))
        row = cls(**values)
        texts, counts = (
            (row.label, row.controller, row.layout, row.error, row.report),
            (row.row, row.seed, row.num_robots),
        )
        if not (
            all(isinstance(v, str) for v in texts)
            and all(isinstance(v, int) for v in counts)
            and row.env in ENVIRONMENTS
        ):
            raise ValueError("a field has the wrong type")
        return row

    def to_line(self) -> str:
        values = dataclasses.asdict(self) | {"metrics": self.metrics and self.metrics.to_dict()}
        return json.dumps(values, separators=(",", ":")) + "\n"


@dataclass
class Results:
    """Every finished episode of a sweep, in `rows`."""

    header: dict[str, Any]
    """`package_version`, `env`, `options`, each controller's full `parameters`, `scenarios`, and `planned` episodes."""
    rows: list[Row]

    @classmethod
    def empty(cls, settings: dict[str, Any]) -> Self:
        return cls(make_header(FORMAT, FORMAT_VERSION) | settings, [])

    @classmethod
    def load(cls, path: PathLike, *, drop_torn_line: bool = False) -> Self:
        """Read a results file, or the one in a sweep's folder."""
        path = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
        with path.open("rb") as file:
            first = file.readline(2**26)
            try:
                header = json.loads(first)
            except (ValueError, RecursionError):
                raise FormatError(f"{path}: not a conn-envs results file, or one cut off in its first line") from None
            check_header(path, header, FORMAT, FORMAT_VERSION)
            for key in {"package_version", "env", "options", "parameters", "scenarios", "planned"} - header.keys():
                raise FormatError(f"{path}: its header lacks {key}")
            rows = []
            for number, line in enumerate(file, start=2):
                try:
                    rows += [Row.from_dict(json.loads(line))] if line.strip() else []
                except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
                    if line.endswith(b"\n"):
                        raise FormatError(f"{path}: line {number} is damaged ({error})") from None
                    if not drop_torn_line:
                        raise FormatError(
                            f"{path}: is cut off in line {number}; run its sweep again to finish it"
                        ) from None
        return cls(header, sorted(rows, key=lambda row: row.row))

    def save(self, path: PathLike) -> None:
        write_text(path, json.dumps(self.header) + "\n" + "".join(row.to_line() for row in self.rows))

    @property
    def failures(self) -> list[Row]:
        return [row for row in self.rows if row.metrics is None]

    def rerun(self, row: int) -> Episode:
        """Run row number `row` again. This imports the controller that the row names."""
        found = next((entry for entry in self.rows if entry.row == row), None)
        if found is None:
            raise ValueError(f"there is no row {row} among these {len(self.rows)} results")
        if found.package_version != __version__:
            warnings.warn(
                f"row {row} was made by conn-envs {found.package_version}, so {__version__} may differ", stacklevel=2
            )
        episode = found.run(self.header["scenarios"].get(found.layout), record_plans=True)
        return dataclasses.replace(episode, controller=found.label)

    def write_reports(self, folder: PathLike) -> None:
        """Write episodes.csv, summary.md, summary.tex, summary.png and, if any team started apart, lambda2.png."""
        from conn_envs.harness.reports import write_tables
        from conn_envs.render.plots import write_plots

        write_tables(self, Path(folder))
        write_plots(self, Path(folder))

    def __str__(self) -> str:
        from conn_envs.harness.reports import as_text

        return as_text(self)
