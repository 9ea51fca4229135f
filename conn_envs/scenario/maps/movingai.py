"""MovingAI `.map` files (Sturtevant 2012): a short header, then a character for each cell, from the top."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from conn_envs._options import brief
from conn_envs.scenario.checks import ScenarioError
from conn_envs.scenario.limits import MAX_CELLS
from conn_envs.scenario.maps.files import legacy_decoded, open_text
from conn_envs.scenario.maps.grid import GridMap, check_size

_FREE = ".GSE"  # E marks a delivery point in the League of Robot Runners
_BLOCKED = "@OTW"
_UNKNOWN = re.compile(f"[^{_FREE}{_BLOCKED}]")
_TO_BITS = bytes(chr(code) in _BLOCKED for code in range(256))


def _read_size(lines: Iterator[tuple[int, str]]) -> tuple[int, int]:
    """Rows and columns, from the lines up to `map`."""
    size: dict[str, int] = {}
    for number, line in lines:
        key, *values = line[:100].lower().split()
        if key == "map":
            for name in sorted({"height", "width"} - size.keys()):
                raise ScenarioError(f"the header has no {name}")
            return size["height"], size["width"]
        if key in ("height", "width") and key not in size and len(values) == 1 and values[0].isdecimal():
            size[key] = int(values[0])
        elif key != "type":
            raise ScenarioError(f"line {number}: expected 'type', 'height N', 'width N' or 'map', got {brief(line)}")
    raise ScenarioError("the file ends before the line 'map'" if size else "the file is empty")


def read_movingai(path: Path, cell_size: float) -> GridMap:
    with open_text(path) as text:
        stripped = map(str.strip, iter(lambda: text.readline(MAX_CELLS + 1), ""))
        lines = ((number, line) for number, line in enumerate(stripped, 1) if line)
        rows, columns = _read_size(lines)
        check_size(rows, columns)
        cells = bytearray()
        count = 0
        for number, line in lines:
            if unknown := _UNKNOWN.search(line):
                raise ScenarioError(
                    f"line {number}, column {unknown.start() + 1}: unknown character {legacy_decoded(unknown[0])!r}; "
                    f"free cells are {' '.join(_FREE)} and blocked ones {' '.join(_BLOCKED)}"
                )
            if len(line) != columns:
                raise ScenarioError(f"line {number}: the row has {len(line)} cells, but the width is {columns}")
            if (count := count + 1) > rows:
                raise ScenarioError(f"line {number}: there are more rows than the height, {rows}")
            cells += line.encode("ascii").translate(_TO_BITS)
    if count < rows:
        raise ScenarioError(f"there are {count} rows, but the height is {rows}")
    return GridMap(np.frombuffer(cells, bool).reshape(rows, columns)[::-1], cell_size)
