"""Knowing when a kernel is being compiled."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any


def _install_watcher(on_change: Callable[[bool], None]) -> contextlib.AbstractContextManager[Any]:
    from numba.core.event import Listener, install_listener

    class Watcher(Listener):
        depth = 0

        def on_start(self, _: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                on_change(True)

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if self.depth == 0:
                on_change(False)

    return install_listener("numba:compile", Watcher())


@contextlib.contextmanager
def watch_compilation(on_change: Callable[[bool], None]) -> Iterator[None]:
    """Within this context, call `on_change(True)` when compiling begins and `on_change(False)` when it ends."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, ValueError):  # a Numba with no such event
            stack.enter_context(_install_watcher(on_change))
        yield


def announce_compilation() -> contextlib.AbstractContextManager[Any]:
    """Within this context, say so once on standard error if a kernel has to be compiled."""
    notices = ["Compiling kernels. This takes up to a minute, once: they are then cached.\n"]
    return watch_compilation(lambda _: print(notices.pop() if notices else "", end="", file=sys.stderr, flush=True))
