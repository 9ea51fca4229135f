"""How things show in a notebook."""

import html
import importlib
from collections.abc import Iterable
from typing import Any


def picture_of(thing: Any) -> bytes:
    """A PNG of a scenario or an episode. Drawing imports both, so they reach it by name, and only when shown."""
    return bytes(importlib.import_module("conn_envs.render.figures.page").thumbnail(thing))


def html_table(caption: str, columns: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """Whatever a cell holds stays text. The classes keep MathJax off its dollar signs."""

    def line(tag: str, cells: Iterable[str]) -> str:
        return (
            "<tr>" + "".join(f'<{tag} style="text-align:left">{html.escape(cell)}</{tag}>' for cell in cells) + "</tr>"
        )

    head = f"<caption>{html.escape(caption)}</caption>" * bool(caption) + f"<thead>{line('th', columns)}</thead>"
    body = "".join(line("td", row) for row in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore">{head}<tbody>{body}</tbody></table>'
