"""Finding installed fonts for the letters that Matplotlib's own lacks, such as Chinese."""

import logging
import multiprocessing
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.font_manager import FontEntry, FontProperties, findfont, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from dtoc.notices import notify

_mentioned: set[str] = set()  # the letters that were first found to have no font


def cover(artist: Artist) -> None:
    """Let every text of a figure or of axes fall back on fonts that have its letters."""
    texts = [text for text in _texts(artist) if not text.get_text().isascii()]
    # Chosen for all at once, so that the labels of one script share a font.
    letters = "".join(text.get_text() for text in texts)
    for text in texts:
        if extra := families_for(letters, text.get_fontproperties()):
            text.set_fontfamily([*text.get_fontfamily(), *extra])


def _texts(artist: Artist) -> Iterator[Text]:
    if isinstance(artist, Text):
        yield artist
    elif isinstance(artist, Axis):
        yield artist.label
        # Working out the ticks is slow, and only names can need another font.
        if artist.have_units() or isinstance(artist.get_major_locator(), FixedLocator):
            yield from artist.get_ticklabels()
    else:
        for child in artist.get_children():
            yield from _texts(child)


def families_for(text: str, font: FontProperties | None = None) -> list[str]:
    """The families that `font` needs beside it to show `text`. Says once if some cannot be."""
    font = font or FontProperties()
    lacking = frozenset(text) - {"\n"}
    for family in font.get_family():
        alone = font.copy()
        alone.set_family(family)
        lacking -= _letters_in(findfont(alone), lacking) if lacking else lacking
    families, missing = _choose(lacking) if lacking else ((), lacking)
    if missing:
        _mention(missing)
    return list(families)


@cache
def _choose(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """The few families that have the most of `letters`, and the letters that none has."""
    offers = {entry.name: _letters_in(entry.fname, letters) for entry in _installed()}
    chosen = []
    while offers and offers[best := max(offers, key=lambda n: len(offers[n] & letters))] & letters:
        chosen.append(best)
        letters -= offers[best]
        _take_any_weight(best)
    return tuple(chosen), letters


@cache
def _take_any_weight(family: str) -> None:
    """Many such fonts have one weight, and Matplotlib would log that for each size of text."""

    def wanted(record: logging.LogRecord) -> bool:
        return not ("font weight" in str(record.msg) and family in record.getMessage())

    logging.getLogger(font_manager.__name__).addFilter(wanted)


@cache
def _installed() -> list[FontEntry]:
    """The plainest face of each family, with the families that best match the plots' first."""
    # Matplotlib lists the fonts once and for all, and so misses any that was installed since.
    for path in sorted({*font_manager.findSystemFonts()} - {f.fname for f in fontManager.ttflist}):
        with suppress(Exception):  # it may be damaged, or hold only bitmaps
            fontManager.addfont(path)

    def plainness(entry: FontEntry) -> tuple[bool, bool, bool, bool, str]:
        name, regular = entry.name, entry.weight in (400, "normal", "regular")
        return entry.style != "normal", not regular, "Sans" not in name, "Mono" in name, name

    faces: dict[str, FontEntry] = {}
    for entry in sorted(fontManager.ttflist, key=plainness):
        # These claim every letter, and show a box for each.
        if "lastresort" not in entry.name.casefold().replace(" ", ""):
            faces.setdefault(entry.name, entry)
    return list(faces.values())


@cache
def _letters_in(path: str, letters: frozenset[str]) -> frozenset[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # removed since Matplotlib listed it
        return frozenset()
    return frozenset(letter for letter in letters if font.get_char_index(ord(letter)))


def _mention(missing: frozenset[str]) -> None:
    """One line in place of Matplotlib's warning for each letter, each time that it is drawn."""
    # Not within a block: the user may draw the figure at any later time.
    codes = "|".join(str(ord(letter)) for letter in sorted(missing))
    warnings.filterwarnings("ignore", rf"Glyph ({codes}) |Matplotlib currently does not support")
    if not _mentioned and multiprocessing.parent_process() is None:
        _mentioned.update(missing)
        shown = " ".join(sorted(missing)[:5]) + " ..." * (len(missing) > 5)
        notify(
            f"no installed font has {shown}, so plots show boxes there; "
            "install one that does, such as Noto Sans for that script"
        )
