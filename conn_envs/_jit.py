"""Decorators for compiled kernels, and where their machine code is cached."""

import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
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


def _compile(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy")
    configured = numba.config.CACHE_DIR
    # The user's cache folder is writable where the install folder may not be.
    root = configured or user_cache_dir("conn-envs")
    numba.config.CACHE_DIR = os.path.join(root, _fingerprint(function.__module__))
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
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


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            print(
                "Compiling kernels. This takes up to a minute, once: they are then cached.", file=sys.stderr, flush=True
            )

    def on_end(self, _: Any) -> None:
        pass


def announce_compilation() -> AbstractContextManager[Any]:
    """Within this context, say so on standard error if a kernel has to be compiled."""
    return event.install_listener("numba:compile", _Announcer())
