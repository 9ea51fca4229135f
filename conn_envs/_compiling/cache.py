"""Where compiled kernels are kept, and what makes them safe to load."""

import contextlib
import functools
import hashlib
import re
import sys
from pathlib import Path
from typing import Any

from platformdirs import user_cache_dir

_IN_PACKAGE = Path(__file__).parents[1] / "__pycache__"
_OWN = r"((?:conn_envs|controllers|baselines)\b[\w.]*)"
_OWN_IMPORT = re.compile(rf"^(?:try:\n +)?(?:import {_OWN}|from {_OWN} import (\([^)]*\)|.*))", re.MULTILINE)


@functools.cache
def _source(module: str) -> str:
    return Path(str(sys.modules[module].__file__)).read_text("utf-8")


@functools.cache
def _imports(module: str) -> set[str]:
    named = set()
    for whole, parent, members in _OWN_IMPORT.findall(_source(module)):
        named |= {whole or parent, *(f"{parent}.{member}" for member in re.findall(r"\w+", members))}
    return named & sys.modules.keys()


def covered_by(module: str) -> set[str]:
    """A module, and all of ours that it imports at the top level."""
    covered: set[str] = set()
    found = {module}
    while found:
        covered |= found
        found = set().union(*map(_imports, found)) - covered
    return covered


@functools.cache
def _fingerprint(module: str) -> str:
    """Numba checks only a kernel's own file, so it would keep stale copies of kernels from other files."""
    return hashlib.sha256("\0".join(map(_source, sorted(covered_by(module)))).encode()).hexdigest()[:16]


def cache_folders(module: str, name: str, configured: str) -> list[Path]:
    """Folders for one kernel alone, best first: the user's is writable where the install folder may not be."""
    try:
        key = Path(_fingerprint(module), name)
    except (OSError, AttributeError):  # without its source, a stale kernel would go unnoticed
        return []
    return [Path(configured or user_cache_dir("conn-envs")) / key, _IN_PACKAGE / key]


class CacheGuard:
    """Stands in for the `load_overload` and `save_overload` of one kernel's Numba cache, and never raises.

    Numba trusts its files, and damaged machine code can end the process, so a checksum seals the folder.
    Nor does it lock them, so two workers could file different code under one name.
    """

    def __init__(self, cache: Any) -> None:
        self._load = cache.load_overload
        self._save = cache.save_overload
        self.folder = Path(cache.cache_path)
        self._seal = self.folder / "checksum"
        cache.load_overload = self.load
        cache.save_overload = self.save

    def _files(self) -> list[Path]:
        return sorted(self.folder.glob("*.nb[ic]"))

    def _checksum(self) -> bytes:
        return hashlib.sha256(b"".join(file.name.encode() + file.read_bytes() for file in self._files())).digest()

    def _is_intact(self) -> bool:
        try:
            return self._seal.read_bytes() == self._checksum()
        except OSError:
            return False

    def load(self, *key: Any) -> Any:
        """The compiled kernel, or None to have it compiled."""
        try:
            return self._load(*key) if self._is_intact() else None
        except Exception:  # whole, but of no use to this process: have `save` start afresh
            with contextlib.suppress(OSError):
                self._seal.unlink()
            return None

    def save(self, *compiled: Any) -> None:
        from filelock import FileLock

        with contextlib.suppress(Exception), FileLock(self.folder / "lock", timeout=30):
            if not self._is_intact():
                for file in (*self._files(), self._seal):
                    file.unlink(missing_ok=True)
            self._save(*compiled)
            self._seal.write_bytes(self._checksum())
