"""Binary and text PGM, and where the pixels of its binary kin begin.

Pillow decodes all but the commonest form of PGM pixel by pixel in Python, at a million a second.
"""

import io
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from conn_envs._options import brief
from conn_envs._types import Array
from conn_envs.scenario.checks import ScenarioError
from conn_envs.scenario.maps.files import encoding_of, open_text
from conn_envs.scenario.maps.grid import check_size

_HEADER_BYTES = 65536
_COMMENT = r"#[^\r\n]*+"
_NUMBER = rf"(?:\s|{_COMMENT})++(\d{{1,18}})"
_END = rf"(?:{_COMMENT})?\s"
_HEADER = re.compile("P([25])" + _NUMBER * 3 + _END, re.ASCII)
_PBM_HEADER, _PPM_HEADER = (re.compile(text + _END, re.ASCII) for text in ("P4" + _NUMBER * 2, "P6" + _NUMBER * 3))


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
    return np.fromfile(path, dtype, count, offset=_first_pixel(path, head, start, count * dtype.itemsize))


def _first_pixel(path: Path, head: bytes, start: int, size: int) -> int:
    """Where the `size` bytes of pixels begin. Spare bytes must be explained, or every pixel could be out of place."""
    spare = path.stat().st_size - start - size
    if spare <= 0:
        return start
    with open(path, "rb") as file:
        file.seek(-2, io.SEEK_END)
        tail = file.read()
    crlf = head[start - 1 : start + 1] == b"\r\n"
    # After CR LF, more of them are pixels of level 10 that were converted too.
    blanks = 1 if crlf else len(head) - start - len(head[start:].lstrip())
    skips = [spare - len(end) for end in (b"\r\n", b"\n", b"") if tail.endswith(end)]
    if skips := [skip for skip in skips if 0 <= skip <= blanks]:
        # Dark pixels look like whitespace. Where they leave a choice, the header ends with its line.
        return start + next((skip for skip in skips if head[start + skip - 1] == ord("\n")), skips[0])
    cause = "its line ends were converted as if it were text, or " if crlf else ""
    raise ScenarioError(f"the image is too long by {spare:,} bytes: {cause}its header has the wrong width or height")


def open_aligned(path: Path) -> BinaryIO:
    """Any image for Pillow, which would take spare whitespace after a binary PBM's or PPM's header for pixels."""
    with open(path, "rb") as file:
        head = file.read(_HEADER_BYTES)
    if header := _PBM_HEADER.match(text := head.decode("latin-1")) or _PPM_HEADER.match(text):
        columns, rows, *white = map(int, header.groups())
        check_size(rows, columns)
        row_bytes = columns * (6 if white[0] > 255 else 3) if white else -(-columns // 8)
        if (first := _first_pixel(path, head, header.end(), rows * row_bytes)) > header.end():
            return io.BytesIO(head[: header.end()] + path.read_bytes()[first:])
    return open(path, "rb")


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
