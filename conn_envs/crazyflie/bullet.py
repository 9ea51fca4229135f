"""Loading PyBullet quietly, and a connection that belongs to one owner."""

import contextlib
import ctypes
import functools
import os
import subprocess
import sys
import weakref
from collections.abc import Iterator
from types import ModuleType

import gymnasium

from conn_envs.crazyflie.inner_loop import ALTITUDE

OBSTACLE_HEIGHT = 1.6 * ALTITUDE
MAX_CLIENTS = 1_024  # in one process, fixed when PyBullet is built
_OPENED = "the window opened"  # Bullet exits with status 0 on some failures
_TRY_WINDOW = f"import pybullet\nif pybullet.connect(pybullet.GUI) >= 0: print({_OPENED!r}, flush=True)"


class MissingDependencyError(ImportError, gymnasium.error.DependencyNotInstalled):
    """An optional package is needed; the message says how to install it."""


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()
    with contextlib.suppress(OSError, TypeError):  # no C library by that name on Windows
        ctypes.CDLL(None).fflush(None)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Discard what Python and C code print."""
    _flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    with open(os.devnull, "w") as sink, contextlib.redirect_stdout(sink):
        try:
            for descriptor in saved:
                os.dup2(sink.fileno(), descriptor)
            yield
        finally:
            _flush()
            for descriptor, copy in saved.items():
                os.dup2(copy, descriptor)
                os.close(copy)


@functools.cache
def load_pybullet() -> ModuleType:
    try:
        with silenced():
            import pybullet
    except ImportError as error:
        raise MissingDependencyError(
            "the Crazyflie needs PyBullet: pip install pybullet, or install conn-envs[drones]"
        ) from error
    return pybullet


def _disconnect(client: int, owner: int) -> None:
    if os.getpid() == owner and load_pybullet().isConnected(client):
        with silenced():
            load_pybullet().disconnect(client)


def free_clients() -> int:
    return sum(not load_pybullet().isConnected(client) for client in range(MAX_CLIENTS))


def _require_window() -> None:
    """Bullet ends the whole process if its window fails, so another process tries first."""
    display = os.environ.get("DISPLAY")
    if not display:
        cause = "DISPLAY is not set"
    else:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with contextlib.suppress(subprocess.TimeoutExpired):
            trial = subprocess.run(
                [sys.executable, "-c", _TRY_WINDOW], capture_output=True, timeout=60, env=environment
            )
            if _OPENED.encode() in trial.stdout:
                return
        cause = f"it could not open on DISPLAY={display}"
    raise RuntimeError(f"PyBullet's window needs a display with OpenGL, and {cause}; 'rgb_array' mode needs none")


def _connect(window: bool) -> int:
    bullet = load_pybullet()
    if window and sys.platform == "linux":
        _require_window()
    try:
        with silenced():
            client = bullet.connect(bullet.GUI if window else bullet.DIRECT)
    except bullet.error:
        client = -1
    if client < 0:
        raise RuntimeError(
            f"PyBullet refused another client. It allows a process one window and {MAX_CLIENTS:,} clients, and each "
            "Crazyflie world or camera is one: close() the environments that you no longer use"
        )
    return client


class Connection:
    """Disconnects once, on `close` or when dropped. Bullet reuses ids, so twice would cut off a stranger."""

    def __init__(self, client: int | None = None, *, window: bool = False) -> None:
        self.id = _connect(window) if client is None else client
        self.close = weakref.finalize(self, _disconnect, self.id, os.getpid())
