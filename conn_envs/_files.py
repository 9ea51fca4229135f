"""Atomic file writes."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from conn_envs._types import PathLike


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes."""
    target = Path(path).resolve()
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {os.fspath(path)}: it is a folder")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        try:
            scratch.touch()
        except OSError as error:
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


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
        (scratch / "old").mkdir(parents=True)
        for name, content in contents.items():
            with replacing(scratch / name) as file:
                file.write_bytes(content)
        for source, target in moves:
            begun += 1
            source.replace(target)
    except BaseException as error:
        for source, target in reversed(moves[:begun]):  # should this fail too, the old files stay in the scratch
            if os.path.lexists(target):
                target.replace(source)
        shutil.rmtree(scratch, ignore_errors=True)
        if isinstance(error, OSError) and error.errno:
            raise OSError(error.errno, error.strerror, os.fspath(folder)) from None
        raise
    shutil.rmtree(scratch, ignore_errors=True)
