"""Decorators for compiled kernels, and where their machine code is cached."""

import contextlib
import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])

_OWN_IMPORT = re.compile(rb"^from ((?:conn_envs|controllers)\.[\w.]+) import", re.MULTILINE)


@functools.cache
def _fingerprint(module: str) -> str:
    """Hash a module with all of ours that it imports.

    Numba checks only a kernel's own file, so it would keep stale copies of kernels from other files.
    """
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    imported = "".join(_fingerprint(name.decode()) for name in _OWN_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:16]


def _save_in_turn(cache: Any) -> None:
    """Numba does not lock its cache, so two workers could file different code under one name."""
    if save := getattr(cache, "save_overload", None):

        def save_locked(*compiled: Any) -> None:
            from filelock import FileLock

            with contextlib.suppress(OSError), FileLock(os.path.join(cache.cache_path, "lock"), timeout=30):
                save(*compiled)

        cache.save_overload = save_locked


def _compile(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy")
    configured = numba.config.CACHE_DIR
    # The user's cache folder is writable where the install folder may not be.
    root = configured or user_cache_dir("conn-envs")
    numba.config.CACHE_DIR = os.path.join(root, _fingerprint(function.__module__))
    try:
        compiled = numba.njit(cache=True, **options)(function)
        _save_in_turn(getattr(compiled, "_cache", None))
        return cast(Function, compiled)
    except RuntimeError:  # nowhere to write: compile in every process
        return cast(Function, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = configured


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, which spares it all reference counting."""
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """Like `kernel`, for a body that hot loops should absorb: passing arrays to a call is not free."""
    return _compile(function, _nrt=False, forceinline=True)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays or draws from a NumPy generator."""
    return _compile(function, _nrt=True)


class _Watcher(event.Listener):
    def __init__(self, on_change: Callable[[bool], None]) -> None:
        self._on_change, self._depth = on_change, 0

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._on_change(True)

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._on_change(False)


def watch_compilation(on_change: Callable[[bool], None]) -> contextlib.AbstractContextManager[Any]:
    """Within this context, call `on_change(True)` when compiling begins and `on_change(False)` when it ends."""
    return event.install_listener("numba:compile", _Watcher(on_change))


def announce_compilation() -> contextlib.AbstractContextManager[Any]:
    """Within this context, say so once on standard error if a kernel has to be compiled."""
    notices = ["Compiling kernels. This takes about a minute, once: they are then cached.\n"]
    return watch_compilation(lambda _: print(notices.pop() if notices else "", end="", file=sys.stderr, flush=True))
