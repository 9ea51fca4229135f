"""A table as LaTeX that fits its page, and needs only the package booktabs.

Widths are estimated, with room to spare. A table takes one column of the page if it fits there, and else both. If it is
still too wide its text wraps, and what is too wide or too long even so is cut into several tables.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from conn_envs._options import brief, printable, unknown_name
from conn_envs.sweeps.reports.latex_text import escaped
from conn_envs.sweeps.reports.tables import Bold, Table

# In points, at the size \footnotesize. The article class has the narrowest text of those in common use.
_COLUMN = 222.0
_PAGE = 460.0
_GAP = 8.0
_LEAST_LETTERS = 12  # in a column that wraps
_WIDE_LETTER = 5.6  # a word of these still fits such a column
_MOST_LINES = 48
_MOST_FLOATS = 12  # that LaTeX is asked to hold back at once
_NARROW = dict.fromkeys(" .,:;!'|ijlft()[]-r", 3.4) | dict.fromkeys("mw±≥≤=+", 8.0) | dict.fromkeys("MW%@—…", 10.0)


def _width(text: str) -> float:
    """Of bold Computer Modern, at most."""
    shown = printable(text)
    return sum(_NARROW.get(c, 44.0 if "U+" in escaped(c) else 6.8 if c.isupper() else 4.9) for c in shown)


def _natural_widths(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Of each column: on one line, and the least to which it can wrap."""
    whole = np.array([[_width(cell) for cell in row] for row in (table.columns, *table.rows)])
    words = list(map(_longest_word, table.columns))
    body = whole[1:].max(axis=0, initial=0.0)
    return whole.max(axis=0), np.minimum(np.maximum(body, words), _LEAST_LETTERS * _WIDE_LETTER)


def _fitted(natural: np.ndarray, least: np.ndarray, room: float) -> np.ndarray:
    """The widest columns give way first."""
    caps = np.arange(math.ceil(min(natural.max(), room)), -1, -1.0)
    trials = np.minimum(natural, np.maximum(least, caps[:, None]))
    return trials[np.append(trials.sum(axis=1)[:-1] <= room - _GAP * len(natural), True).argmax()]


def _column_groups(least: np.ndarray, keys: int) -> list[list[int]]:
    """Each begins with the keys."""
    groups = [list(range(min(keys, len(least))))]
    for column in range(keys, len(least)):
        if len(groups[-1]) > keys and (least[[*groups[-1], column]] + _GAP).sum() > _PAGE:
            groups.append(list(range(keys)))
        groups[-1].append(column)
    return groups


def _cell(text: str, own: Mapping[str, str], wrapped_to: float | None) -> str:
    longest = None if wrapped_to is None or _longest_word(text) <= wrapped_to else max(int(wrapped_to / 10.5), 2)
    content = own[text] if text in own else escaped(text, longest_word=longest)
    content = rf"\textbf{{{content}}}" if isinstance(text, Bold) else content
    return (
        content
        if wrapped_to is None or _width(text) <= wrapped_to
        else rf"\parbox[t]{{\hsize}}{{\raggedright\strut {content}\strut}}"
    )


def _longest_word(text: str) -> float:
    return max(map(_width, text.split() or [""]))


def _floats(table: Table, columns: list[int], own: Mapping[str, str]) -> Iterator[list[str]]:
    """The lines of each, but for its caption."""
    natural, least = (widths[columns] for widths in _natural_widths(table))
    narrow = (natural + _GAP).sum() <= _COLUMN
    widths = _fitted(natural, least, _PAGE)
    wraps = (widths < natural).tolist()
    kinds = "".join(
        f"p{{{width / _PAGE:.3f}\\linewidth}}" if wrap else "l" for width, wrap in zip(widths, wraps, strict=True)
    )

    def line(row: list[str]) -> tuple[str, int]:
        cells = [(row[c], width if wrap else None) for c, width, wrap in zip(columns, widths, wraps, strict=True)]
        height = max(math.ceil(1.2 * _width(text) / width) if width else 1 for text, width in cells)
        return " & ".join(_cell(text, own, width) for text, width in cells) + r" \\", max(height, 1)

    rules = set(itertools.accumulate(table.sections)) if max(table.sections, default=0) > 1 else set()
    pages: list[list[str]] = [[]]
    used = 0.0
    for index, (text, height) in enumerate(map(line, table.rows)):
        if pages[-1] and used + height > _MOST_LINES:
            pages.append([])
            used = 0.0
        ruled = index in rules and bool(pages[-1])
        pages[-1] += [r"\midrule"] * ruled + [text]
        used += height + 0.5 * ruled
    environment = "table" if narrow else "table*"
    for body in pages:
        tabular = [rf"\begin{{tabular}}{{{kinds}}}", r"\toprule", line(table.columns)[0], r"\midrule", *body]
        size = rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP / 2:g}pt}}"
        yield [rf"\begin{{{environment}}}", size, *tabular, r"\bottomrule", r"\end{tabular}", rf"\end{{{environment}}}"]


def _checked_latex(table: Table, given: Any) -> Mapping[str, str]:
    if not (isinstance(given, Mapping) and all(isinstance(text, str) for pair in given.items() for text in pair)):
        raise ValueError(f"latex: expected a dict from the table's text to LaTeX, got {brief(given)}")
    texts = dict.fromkeys([*table.columns, *(cell for row in table.rows for cell in row[: table.keys]), table.title])
    for text in given.keys() - texts.keys():
        raise ValueError(f"latex: {unknown_name('label or heading', text, texts)}")
    return given


def typeset(table: Table, latex: Mapping[str, str] | None = None) -> str:
    """`latex` replaces cells, or the title, with LaTeX. All else is set as text."""
    own = {} if latex is None else _checked_latex(table, latex)
    groups = _column_groups(_natural_widths(table)[1], table.keys)
    lines = []
    for number, (opening, *rest) in enumerate(part for columns in groups for part in _floats(table, columns, own)):
        title = own.get(table.title, escaped(table.title, longest_word=20)) + " (continued)" * (number > 0)
        lines += [r"\clearpage"] * (number > 0 and number % _MOST_FLOATS == 0)
        lines += [opening, rf"\caption{{{title}}}", r"\smallskip", *rest]
    return "\n".join([*lines, ""])
