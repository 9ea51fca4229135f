"""A sweep's results, and their file: a line of JSON for the header, then one for each episode."""

import dataclasses
import hashlib
import json
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from conn_envs._files import write_text
from conn_envs._formats import FormatError, check_header, make_header
from conn_envs._registration import ENVIRONMENTS
from conn_envs._types import PathLike
from conn_envs.harness.episode import Episode
from conn_envs.harness.failures import reads_as_machine_fault
from conn_envs.harness.jobs import Job, load_controller
from conn_envs.harness.lookup import source_hash
from conn_envs.harness.metrics import Metrics
from conn_envs.harness.versions import SOURCE, differences, library_versions

FORMAT, FORMAT_VERSION = "results", 2
FILE_NAME = "results.jsonl"


def hash_scenario(fields: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:16]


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
    retry: bool = False
    """The failure may be the machine's, so resuming the sweep runs this episode again."""
    scenario_hash: str = ""
    """Equal for rows on the same scenario. Empty where that is not known."""
    versions: dict[str, str] = field(default_factory=dict)
    """Of the libraries that ran the episode, and a hash of the controller's source if it is not one of ours."""

    @property
    def made_with(self) -> dict[str, str]:
        return self.versions | {"conn-envs": self.package_version}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        values = dict(values, metrics=values.get("metrics") and Metrics.from_dict(values["metrics"]))
        row = cls(**values)
        texts, counts = (
            (row.label, row.controller, row.layout, row.error, row.report, row.scenario_hash, *row.versions.values()),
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


def _from_format_1(row: Row, scenario_hashes: dict[str, str]) -> Row:
    """Format 1 has no versions, but its header and its errors tell the rest."""
    return dataclasses.replace(
        row, retry=reads_as_machine_fault(row.error), scenario_hash=scenario_hashes.get(row.layout, "")
    )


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
            for key in ("options", "parameters", "scenarios"):
                if not isinstance(header[key], dict):
                    raise FormatError(f"{path}: its header's {key} are damaged")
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
        if header["version"] == 1:
            hashes = {name: hash_scenario(fields) for name, fields in header["scenarios"].items()}
            header, rows = header | {"version": FORMAT_VERSION}, [_from_format_1(row, hashes) for row in rows]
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
        load_controller(found.controller)
        here = library_versions(found.env) | {SOURCE: source_hash(found.controller)}
        if changed := differences(found.made_with, here):
            warnings.warn(f"row {row} was made with {', '.join(changed)}, so its replay may differ", stacklevel=2)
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
