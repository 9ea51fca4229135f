"""Progress through a long loop, on standard error: a bar on a terminal, and a line now and then elsewhere."""

import itertools
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
QUIET_SECONDS = 2.0  # a loop that ends within these shows nothing
LINE_PERIOD = 10.0


def with_progress(items: Iterable[Item], total: int, unit: str) -> Iterator[Item]:
    from rich.console import Console
    from rich.progress import Progress

    left = iter(items)
    due = time.monotonic() + QUIET_SECONDS
    console = Console(stderr=True)
    for done, item in enumerate(left):
        if time.monotonic() >= due:
            if console.is_interactive and not console.is_jupyter:
                with Progress(console=console, transient=True) as bar:
                    task = bar.add_task(unit, total=total, completed=done)
                    for later in itertools.chain([item], left):
                        yield later
                        bar.advance(task)
                return
            console.out(f"{done}/{total} {unit}", highlight=False)
            due = time.monotonic() + LINE_PERIOD
        yield item
