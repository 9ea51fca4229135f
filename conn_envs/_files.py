"""File writes that happen whole or not at all, and whose errors name the file."""

import contextlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from conn_envs._types import PathLike


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """An OSError of a write names no file, or a scratch one. Raise it again with the name that the user gave."""
    try:
        yield
    except OSError as error:
        if error.errno:
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise OSError(f"cannot write {os.fspath(path)}: {error}") from error


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes."""
    target = Path(path).resolve()
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {os.fspath(path)}: it is a folder")
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    with naming(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def append_text(path: PathLike, text: str) -> None:
    """Add all of `text` to a file, or leave the file as it was."""
    left = memoryview(text.encode())
    with naming(path), open(path, "ab", buffering=0) as file:
        size = file.tell()
        try:
            while left:  # a full disk takes a part, and refuses only the next write
                left = left[file.write(left) :]
            os.fsync(file.fileno())
        except BaseException:
            with contextlib.suppress(OSError):
                file.truncate(size)
            raise


def check_room(path: Path, size: int) -> None:
    """Raise as a write of `size` bytes to `path` would, for a library that does not survive a full disk."""
    folder = next(folder for folder in path.resolve().parents if folder.exists())
    with naming(path), tempfile.TemporaryFile(dir=folder) as trial:
        for written in range(0, size, 2**20):
            trial.write(bytes(min(size - written, 2**20)))
        trial.flush()
        os.fsync(trial.fileno())


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_together(folder: PathLike, contents: Mapping[str, bytes], *, remove: Iterable[str] = ()) -> None:
    """Write a set of files by name and delete others, or else change nothing.

    All old files leave before a new one arrives, so not even a power cut leaves a mix of the two sets.
    """
    folder = Path(folder)
    old = [name for name in (*contents, *remove) if os.path.lexists(folder / name)]
    for name in old:
        if (folder / name).is_dir():
            raise IsADirectoryError(f"cannot write {folder / name}: it is a folder")
    scratch = folder / f".{uuid.uuid4().hex[:12]}"
    moves = [(folder / name, scratch / "old" / name) for name in old]
    moves += [(scratch / name, folder / name) for name in contents]
    begun = 0
    try:
        with naming(folder):
            (scratch / "old").mkdir(parents=True)
        for name, content in contents.items():
            with naming(folder / name), replacing(scratch / name) as file:
                file.write_bytes(content)
        for source, target in moves:
            begun += 1
            with naming(folder / source.name):
                source.replace(target)
    except BaseException:
        for source, target in reversed(moves[:begun]):  # should this fail too, the old files stay in the scratch
            if os.path.lexists(target):
                target.replace(source)
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    shutil.rmtree(scratch, ignore_errors=True)
