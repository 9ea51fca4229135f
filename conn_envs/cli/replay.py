"""`conn-envs replay`."""

from pathlib import Path
from typing import Any

import click

from conn_envs.cli.shared import check_outputs, deliver, integer, output_flags, quietly


@click.command()
@click.argument("path")
@click.option(
    "--row", type=integer, help="Rerun this row of a sweep's results. It imports the code that the row names."
)
@output_flags
def replay(path: str, row: int | None, **outputs: Any) -> None:
    """Watch a stored episode, or a row of a sweep, with pause, step and seek.

    PATH is an episode file, or a sweep's folder or results file; without --row, that prints the sweep's report.
    With any output flag, no window opens.
    """
    from conn_envs import Episode, Results
    from conn_envs._compile_events import announce_compilation

    watch = not any(value for name, value in outputs.items() if name != "speed")
    is_sweep = row is not None or Path(path).is_dir() or path.endswith(".jsonl")
    with announce_compilation():
        stored = Results.load(path) if is_sweep else Episode.load(path)
        if isinstance(stored, Results) and row is None:
            if not watch:
                raise ValueError("choose an episode of the sweep with --row; episodes.csv lists them")
            return click.echo(stored)
        check_outputs(outputs["video"], watch)
        episode = stored if isinstance(stored, Episode) else quietly(lambda: stored.rerun(row or 0, progress=True))
        deliver(episode, watch, **outputs)
