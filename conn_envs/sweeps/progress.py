"""How far a long episode has got, on standard error: a bar on a terminal, and a line now and then elsewhere."""

import contextlib
import threading
import time
from collections.abc import Iterator

from rich import progress as bars
from rich.console import Console

from conn_envs._progress import LINE_PERIOD, QUIET_SECONDS
from conn_envs.envs.simulation import Simulation

_BAR_PERIOD = 0.2


def _status(simulation: Simulation, elapsed: float) -> tuple[float, str]:
    """The share of the time limit that is used, and the same in words."""
    flown = simulation.steps * simulation.dt
    n = simulation.num_robots
    limit = simulation.batch.worlds["last_step"].item(0) * simulation.dt
    home = round(simulation.outcome().at_goal * n)
    return flown / limit, f"{flown:.1f} of {limit:g} s simulated, {home}/{n} robots home, {elapsed:.0f} s elapsed"


def _report(simulation: Simulation, console: Console, ended: threading.Event) -> None:
    began = time.monotonic()
    while simulation.steps == 0:
        if ended.wait(_BAR_PERIOD):
            return
    if ended.wait(QUIET_SECONDS):  # from the first step, so that compiling does not make a short run look long
        return
    # Redirecting the streams from this thread would undo the main thread's own redirection.
    bar = bars.Progress(
        bars.BarColumn(20),
        "{task.description}",
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task("", total=1.0)
    live = console.is_interactive
    with bar if live else contextlib.nullcontext():
        while not ended.is_set():
            share, words = _status(simulation, time.monotonic() - began)
            if live:
                bar.update(task, completed=share, description=words, refresh=True)
            else:
                console.out(words, highlight=False)
            ended.wait(_BAR_PERIOD if live else LINE_PERIOD)


@contextlib.contextmanager
def episode_progress(simulation: Simulation) -> Iterator[None]:
    """A thread of its own looks on, so that the episode's steps pay nothing."""
    ended = threading.Event()
    reporter = threading.Thread(target=_report, args=(simulation, Console(stderr=True), ended), daemon=True)
    reporter.start()
    try:
        yield
    finally:
        ended.set()
        reporter.join()
