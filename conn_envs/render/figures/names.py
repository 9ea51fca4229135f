"""Users' names as plots show them: short, in glyphs that the font has, and still distinct."""

import textwrap
from collections.abc import Iterable

from matplotlib import font_manager

from conn_envs._options import printable

_MOST_LINES = 3


def _drawable(text: str) -> str:
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return "".join(char if font.get_char_index(ord(char)) else ascii(char)[1:-1] for char in printable(text))


def _shared_start(text: str, other: str) -> int:
    return next((k for k, (a, b) in enumerate(zip(text, other, strict=False)) if a != b), min(len(text), len(other)))


def _shortened(text: str, others: list[str], most: int) -> str:
    """Its start, and the place where it first differs from the text that is most like it."""
    if len(text) <= most:
        return text
    shared = max((_shared_start(text, other) for other in others if other != text), default=0)
    start = min(shared - most // 6, len(text) - most // 2)
    if start <= most // 2:
        return f"{text[: most - 1]}…"
    return f"{text[: most // 2]}…{text[start : start + most // 2]}{'…' * (start + most // 2 < len(text))}"


def plot_names(names: Iterable[object], width: int) -> list[str]:
    """Folded to lines of `width` characters."""
    texts = [_drawable(str(name)) for name in names]
    short = [textwrap.fill(_shortened(text, texts, _MOST_LINES * width), width) for text in texts]
    return [f"{text} (no. {k + 1})" if short.count(text) > 1 else text for k, text in enumerate(short)]
