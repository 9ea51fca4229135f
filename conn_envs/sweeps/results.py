"""A sweep's results, and their file: a line of JSON for the header, then one for each episode."""

import dataclasses
import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from conn_envs._files import write_text
from conn_envs._formats import FormatError, check_header, make_header
from conn_envs._types import PathLike
from conn_envs.harness.episode import Episode
from conn_envs.harness.lookup import source_hash
from conn_envs.sweeps.catalogue import is_sound, scenario_of
from conn_envs.sweeps.failures import reads_as_machine_fault
from conn_envs.sweeps.jobs import load_controller
from conn_envs.sweeps.row import Row, hash_scenario
from conn_envs.sweeps.versions import SOURCE, differences, library_versions

FORMAT, FORMAT_VERSION = "results", 2
FILE_NAME = "results.jsonl"


def _from_format_1(row: Row, scenario_hashes: dict[str, str]) -> Row:
    """Format 1 has no versions, but its header and its errors tell the rest."""
    return dataclasses.replace(
        row, retry=reads_as_machine_fault(row.error), scenario_hash=scenario_hashes.get(row.layout, "")
    )


@dataclass
class Results:
    """Every finished episode of a sweep, in `rows`."""

    header: dict[str, Any]
    """`package_version`, `env`, `options`, each controller's `parameters`, `scenarios`, any `maps`, and `planned`."""
    rows: list[Row]

    @classmethod
    def empty(cls, settings: dict[str, Any]) -> Self:
        return cls(make_header(FORMAT, FORMAT_VERSION) | settings, [])

    @classmethod
    def load(cls, path: PathLike, *, drop_torn_line: bool = False) -> Self:
        """Read a results file, or the one in a sweep's folder."""
        path = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
        with path.open("rb") as file:
            first = file.readline(2**30)
            try:
                header = json.loads(first)
            except (ValueError, RecursionError):
                raise FormatError(f"{path}: not a conn-envs results file, or one cut off in its first line") from None
            check_header(path, header, FORMAT, FORMAT_VERSION)
            for key in {"package_version", "env", "options", "parameters", "scenarios", "planned"} - header.keys():
                raise FormatError(f"{path}: its header lacks {key}")
            for key in ("options", "parameters", "scenarios", "maps", "local"):
                if not isinstance(header.get(key, {}), dict):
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
        for row in rows:
            if not is_sound(row.case, header):
                raise FormatError(f"{path}: its header lacks the scenario or the map of row {row.row}")
        if header["version"] == 1:
            hashes = {name: hash_scenario(fields) for name, fields in header["scenarios"].items()}
            header, rows = header | {"version": FORMAT_VERSION}, [_from_format_1(row, hashes) for row in rows]
        return cls(header, sorted(rows, key=lambda row: row.row))

    def save(self, path: PathLike) -> None:
        write_text(path, json.dumps(self.header) + "\n" + "".join(row.to_line() for row in self.rows))

    @property
    def failures(self) -> list[Row]:
        return [row for row in self.rows if row.metrics is None]

    def rerun(self, row: int, *, progress: bool = False) -> Episode:
        """Run row number `row` again. This imports the code that the row names. A long one can show `progress`."""
        found = next((entry for entry in self.rows if entry.row == row), None)
        if found is None:
            raise ValueError(f"there is no row {row} among these {len(self.rows)} results")
        load_controller(found.controller, found.parameters)
        scenario = scenario_of(found.case, self.header)
        here = library_versions(found.env) | {SOURCE: source_hash(found.controller)}
        here |= found.source_hashes(from_file=bool(scenario))
        if changed := differences(found.made_with, here):
            warnings.warn(f"row {row} was made with {', '.join(changed)}, so its replay may differ", stacklevel=2)
        episode = found.run(scenario, record_plans=True, progress=progress)
        return dataclasses.replace(episode, controller=found.label)

    def write_reports(self, folder: PathLike) -> None:
        """Write episodes.csv, summary.md, summary.tex, summary.png and, if any team started apart, lambda2.png."""
        from conn_envs.sweeps.plots import write_plots
        from conn_envs.sweeps.reports import write_tables

        write_tables(self, Path(folder))
        write_plots(self, Path(folder))

    def __str__(self) -> str:
        from conn_envs.sweeps.reports import as_text

        return as_text(self)
