"""Any text as LaTeX that pdflatex sets with no further package."""

import itertools
import unicodedata

from conn_envs._options import printable

_TEXT = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "–": "--", "—": "---",
    "`": r"\`{}", '"': "''", "‘": "{`}", "’": "'", "“": "{``}", "”": "''", "…": r"\ldots{}", "†": r"\dag{}",
    "§": r"\S{}", "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ø": r"\o{}", "Ø": r"\O{}", "œ": r"\oe{}",
    "Œ": r"\OE{}", "ł": r"\l{}", "Ł": r"\L{}",
} | {char: f"\\{char}" for char in "&%$#_{}"}  # fmt: skip
_MATHS = {
    "±": "pm", "×": "times", "÷": "div", "·": "cdot", "≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty",
    "→": "rightarrow", "←": "leftarrow", "↑": "uparrow", "↓": "downarrow", "∈": "in", "∇": "nabla", "∂": "partial",
    "√": "surd", "∑": "Sigma", "∆": "Delta", "ℓ": "ell", "µ": "mu", "ϵ": "epsilon", "ϕ": "phi", "‖": "|",
}  # fmt: skip
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau"
_SMALL_GREEK = dict(zip("αβγδεζηθικλμνξοπρςστυφχψω", f"{_GREEK} upsilon phi chi psi omega".split(), strict=True))
_LATIN_LOOKING = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_SYMBOLS = (
    {char.upper(): rf"$\{name.capitalize()}$" for char, name in _SMALL_GREEK.items() if char != "ς"}
    | {char: rf"$\{name}$" for char, name in (_SMALL_GREEK | _MATHS).items()}
    | {"−": "$-$", "°": r"$^\circ$"}
    | _LATIN_LOOKING
    | _TEXT
)
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def _character(char: str) -> str:
    if char in _SYMBOLS or char.isascii():
        return _SYMBOLS.get(char, char)
    kind, *_ = unicodedata.decomposition(char).split() or [""]
    letter, *marks = list(unicodedata.normalize("NFKD", char))
    if letter.isascii() and letter.isalnum():
        if kind in ("<sub>", "<super>") and not marks:
            return f"${'_' if kind == '<sub>' else '^'}{letter}$"
        if len(marks) == 1 and marks[0] in _ACCENTS:
            return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(char):04X}{{]}}"  # the standard fonts lack it, and pdflatex would stop


def escaped(text: str, *, longest_word: int | None = None) -> str:
    """With `longest_word`, a line may break inside longer runs of letters."""
    pieces = []
    run = 0
    for before, char in itertools.pairwise(" " + unicodedata.normalize("NFC", printable(text))):
        piece = _character(char)
        letters = len(piece) - 4 if "U+" in piece else 1
        if longest_word and run and run + letters > (longest_word // 2 if before in "/:,_" else longest_word):
            pieces.append(r"\allowbreak{}")
            run = 0
        run = 0 if char == " " else run + letters
        pieces.append("{}" * (before == char == "-") + piece)
    return "".join(pieces)
