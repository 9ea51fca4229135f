"""Binary and text PGM. Pillow decodes all but the commonest form pixel by pixel in Python, at a million a second."""

import re
from pathlib import Path

import numpy as np

from conn_envs._options import brief
from conn_envs._types import Array
from conn_envs.scenario.checks import ScenarioError
from conn_envs.scenario.maps.files import encoding_of, open_text
from conn_envs.scenario.maps.grid import check_size

_HEADER_BYTES = 65536
_COMMENT = r"#[^\r\n]*+"
_HEADER = re.compile(r"P([25])" + rf"(?:\s|{_COMMENT})++(\d{{1,18}})" * 3 + rf"(?:{_COMMENT})?\s", re.ASCII)


def is_pgm(path: Path) -> bool:
    with open(path, "rb") as file:
        head = file.read(16)
    return head.decode(encoding_of(head), "replace").startswith(("P2", "P5"))


def read_pgm(path: Path) -> tuple[Array, int]:
    """The levels, with row 0 at the top, and the level of white."""
    with open(path, "rb") as file:
        head = file.read(_HEADER_BYTES)
    binary = head.startswith(b"P5")
    header = _HEADER.match(head.decode("latin-1" if binary else encoding_of(head), "replace"))
    if header is None or binary != (header[1] == "5"):
        raise ScenarioError("the PGM header is damaged: expected P2 or P5, width, height and the level of white")
    columns, rows, white = map(int, header.groups()[1:])
    check_size(rows, columns)
    if not 0 < white < 65536:
        raise ScenarioError(f"the level of white in a PGM is from 1 to 65535, got {white}")
    count = rows * columns
    levels = _binary_levels(path, head, header.end(), count, white) if binary else _text_levels(path)
    if len(levels) != count:
        cause = "is cut short" if len(levels) < count else "is too long"
        raise ScenarioError(f"the image {cause}: it has {len(levels):,} pixels, not {columns} × {rows}")
    if levels.max() > white:
        raise ScenarioError(f"a pixel is {levels.max()}, above the header's level of white, {white}")
    return levels.reshape(rows, columns), white


def _binary_levels(path: Path, head: bytes, start: int, count: int, white: int) -> Array:
    dtype = np.dtype(">u2" if white > 255 else "u1")
    spare = path.stat().st_size - start - count * dtype.itemsize
    if spare > 0 and head[start - 1 : start + 1] == b"\r\n":  # else every pixel would shift by one
        if spare > 3:
            raise ScenarioError("the image is damaged: its line ends were converted as if it were text")
        start += 1
    return np.fromfile(path, dtype, count, offset=start)


def _text_levels(path: Path) -> Array:
    blocks = []
    with open_text(path) as text:
        text.read(len("P2"))
        while block := text.read(2**20) + text.readline():
            numbers = re.sub(_COMMENT, "", block)
            if stray := re.search(r"[^0-9 \t\n]", numbers):
                raise ScenarioError(f"a text PGM holds whole numbers, but this has {brief(stray[0])}")
            if numbers.strip():
                blocks.append(np.fromstring(numbers, np.int64, sep=" ").clip(max=2**32 - 1).astype(np.uint32))
    return np.concatenate(blocks)[3:]  # after the header's three
