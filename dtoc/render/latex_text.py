"""Users' text as LaTeX, and the document round it, for pdflatex with standard packages."""

import unicodedata

from dtoc.render.notation import GREEK

LETTERS = {letter: f"\\{name}" for name, letter in GREEK.items()} | {
    "ε": r"\varepsilon",
    "ℋ": r"\mathcal{H}",
}
_SIGNS = {"≤": r"\le", "≥": r"\ge", "×": r"\times", "−": "-", "·": r"\cdot", "±": r"\pm"}
_SPECIAL = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # it could start an optional argument
    "*": "{*}",  # after a line's end, it could be taken for a star form
    '"': r'\texttt{"}',
    "`": r"\texttt{\char18}",
    "ς": r"\ensuremath{\varsigma}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
}
_SPECIAL |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # Greek that looks Latin
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0308\u030a\u030c\u0327", "`'^~=u\"rvc", strict=True)
)
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}


def escape(text: object) -> str:
    """A user's text as LaTeX that shows it. A letter that pdflatex lacks shows as its code."""
    pieces = []
    for letter in _letters(str(text)):
        parts = unicodedata.normalize("NFD", letter)
        base, mark = parts[0], parts[1:]
        if letter in _SPECIAL:
            pieces.append(_SPECIAL[letter])
        elif letter == "-" and pieces[-1:] == ["-"]:
            pieces[-1:] = ["-{}", "-"]  # or two would become a dash
        elif mark_up := _SCRIPTS.get(unicodedata.decomposition(letter).partition(" ")[0]):
            pieces.append(f"{mark_up}{{{escape(unicodedata.normalize('NFKC', letter))}}}")
        elif letter in LETTERS or letter in _SIGNS:
            pieces.append(rf"\ensuremath{{{(LETTERS | _SIGNS)[letter]}}}")
        elif letter.isascii() and letter.isprintable():
            pieces.append(letter)
        elif base.isascii() and base.isalpha() and mark in _ACCENTS:
            pieces.append(f"\\{_ACCENTS[mark]}{{{base}}}")
        else:
            pieces.append(f"{{[}}U+{ord(letter):04X}]")
    return "".join(pieces)


def _letters(text: str) -> str:
    """On one line and in their plainest spelling, but for raised and lowered ones."""
    return "".join(
        letter
        if unicodedata.decomposition(letter).startswith(tuple(_SCRIPTS))
        else unicodedata.normalize("NFKC", letter)
        for letter in " ".join(unicodedata.normalize("NFC", text).split())
    )


def document(title: str, body: str) -> str:
    """A whole document round `body`, which is LaTeX. `title` is plain text."""
    return rf"""\documentclass{{article}}
\usepackage[a4paper,margin=22mm]{{geometry}}
\usepackage{{amsmath,array,longtable}}
\allowdisplaybreaks
\begin{{document}}
\begin{{center}}\Large {escape(title)}\end{{center}}

{body}

\end{{document}}
"""
