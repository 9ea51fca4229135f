"""A table of text as Markdown, LaTeX, CSV or for a terminal. Whatever a cell holds stays text."""

import csv
import io
import re
from typing import Any, NamedTuple

import rich.box
import rich.table
from rich.text import Text

_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "±": r"$\pm$", "–": "--",
    "λ": r"$\lambda$", "₂": "$_2$", "ε": r"$\epsilon$", "≥": r"$\geq$",
} | {char: f"\\{char}" for char in "&%$#_{}"}  # fmt: skip
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Table(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[str]]


def printable(text: str) -> str:
    """Without line breaks or terminal control codes."""
    return "".join(char if char.isprintable() else " " for char in text)


def _markdown_cell(text: str) -> str:
    # Our own intervals, "[1.0, 2.0]", are harmless and stay readable.
    return re.sub(r"[\\`*_|<>&$~!]|\[(?![-+\d., ]+\](?![(\[:]))", r"\\\g<0>", printable(text))


def markdown(table: Table) -> str:
    lines = [list(map(_markdown_cell, row)) for row in (table.columns, *table.rows)]
    lines.insert(1, ["---"] * len(table.columns))
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def latex(table: Table) -> str:
    """Needs the booktabs package."""

    def escaped(text: str) -> str:
        return "".join(_LATEX.get(char, char) for char in printable(text))

    head, *body = (" & ".join(map(escaped, row)) + r" \\" for row in (table.columns, *table.rows))
    opening = [
        r"\begin{table*}",
        r"\centering\scriptsize",
        rf"\caption{{{escaped(table.title)}}}",
        rf"\begin{{tabular}}{{{'l' * len(table.columns)}}}",
    ]
    return "\n".join(
        [*opening, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", r"\end{table*}", ""]
    )


def terminal(table: Table, folding: int | None = None) -> rich.table.Table:
    """With `folding`, only that many columns, from the left, give way to a narrow terminal."""
    drawn = rich.table.Table(
        title=Text(table.title), title_justify="left", box=rich.box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True
    )
    drawn.min_width = len(table.title)  # or a narrow table folds its title
    for index, column in enumerate(table.columns):
        drawn.add_column(Text(column), overflow="fold", no_wrap=folding is not None and index >= folding)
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
