"""A table of text as Markdown, CSV or for a terminal. Whatever a cell holds stays text."""

import csv
import io
import re
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import rich.box
import rich.table
from rich.text import Text

from conn_envs._options import printable

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Table(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[str]]
    keys: int = 1
    """The columns, from the left, that say what a row is."""
    sections: Sequence[int] = ()
    """The numbers of rows between rules, if there are any."""


class Bold(str):
    """A cell that stands out."""


def _markdown_cell(text: str) -> str:
    # Our own intervals, "[1.0, 2.0]", are harmless and stay readable.
    return re.sub(r"[\\`*_|<>&$~!]|\[(?![-+\d., ]+\](?![(\[:]))", r"\\\g<0>", printable(text))


def markdown(table: Table) -> str:
    lines = [list(map(_markdown_cell, row)) for row in (table.columns, *table.rows)]
    lines.insert(1, ["---"] * len(table.columns))
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def terminal(table: Table, folding: int | None = None) -> rich.table.Table:
    """With `folding`, only that many columns, from the left, give way to a narrow terminal."""
    drawn = rich.table.Table(
        title=Text(table.title), title_justify="left", box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True
    )
    drawn.min_width = len(table.title)  # or a narrow table folds its title
    for index, column in enumerate(table.columns):
        fixed = folding is not None and index >= folding
        width = max([1, *(len(row[index]) for row in table.rows)])
        heading = textwrap.fill(column, width, break_long_words=False) if fixed else column
        drawn.add_column(Text(heading), overflow="fold", no_wrap=fixed)
    for row in table.rows:
        drawn.add_row(*(Text(printable(cell)) for cell in row))
    return drawn


def as_csv(columns: list[str], rows: list[list[Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerows(
        [
            f"'{cell}"
            if isinstance(cell, str) and (cell[:1] in _FORMULA_STARTS or cell.lstrip()[:1] in _FORMULA_STARTS)
            else cell
            for cell in row
        ]
        for row in (columns, *rows)
    )
    return text.getvalue()
