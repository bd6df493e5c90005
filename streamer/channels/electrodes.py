"""The electrodes of the 10-20, 10-10 and 10-5 systems: their spellings and their places."""

import math
import re
import unicodedata
from functools import lru_cache

EARS = frozenset({"A1", "A2", "M1", "M2"})
POLYGRAPHY = "POL"
"""Nihon Kohden's mark on every input beyond the usual electrodes, EEG or not."""

_RING_RADIUS = 0.8
# Rows from the nose backwards, in tenths of the nasion-inion arc in front of Cz. Over the temporal
# lobes a row goes by its second name.
_ROWS = {
    4.0: ("FP", "FP"),
    3.5: ("AFP", "AFP"),
    3.0: ("AF", "AF"),
    2.5: ("AFF", "AFF"),
    2.0: ("F", "F"),
    1.5: ("FFC", "FFT"),
    1.0: ("FC", "FT"),
    0.5: ("FCC", "FTT"),
    0.0: ("C", "T"),
    -0.5: ("CCP", "TTP"),
    -1.0: ("CP", "TP"),
    -1.5: ("CPP", "TPP"),
    -2.0: ("P", "P"),
    -2.5: ("PPO", "PPO"),
    -3.0: ("PO", "PO"),
    -3.5: ("POO", "POO"),
    -4.0: ("O", "O"),
}
# T1 and T2 have no exact 10-10 twin; FT9 and FT10 are the customary equivalents.
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "T1": "FT9", "T2": "FT10"}
_ZERO_FOR_O = {"01": "O1", "02": "O2", "0Z": "OZ"}
_PREFIX = re.compile(r"^EEG(?![A-Z0-9])[\s:_.-]*|^EEG(?=[A-Z])")
# Readers such as MNE number repeated labels: T8-P8-0, T8-P8-1.
_COPY_NUMBER = re.compile(r"(?<=[A-Z0-9])-\d$")
_SEPARATORS = re.compile(r"[\s\-\u2010-\u2015\u2212:_/.()\[\]]+")


def _polar(radius: float, degrees_from_nose: float) -> tuple[float, float]:
    angle = math.radians(degrees_from_nose)
    return radius * math.sin(angle), radius * math.cos(angle)


def _on_row(row: float, column: float) -> tuple[float, float]:
    """The right-hand place ``column`` steps from the midline; step 4 is on the Fp-T-O ring."""
    degrees = 90 - 18 * row
    if column >= 4:
        return _polar(_RING_RADIUS * column / 4, degrees)
    ring_x, ring_y = _polar(_RING_RADIUS, degrees)
    midline_y = _RING_RADIUS * row / 4
    return ring_x * column / 4, midline_y + (ring_y - midline_y) * (column / 4) ** 2


def _lay_out() -> dict[str, tuple[float, float]]:
    places = {"NZ": (0.0, 1.0), "IZ": (0.0, -1.0), "OIZ": (0.0, -0.9)}

    def add_pair(row_name: str, even: int, suffix: str, place: tuple[float, float]) -> None:
        places[f"{row_name}{even - 1}{suffix}"] = (-place[0], place[1])
        places[f"{row_name}{even}{suffix}"] = place

    for row, (inner, temporal) in _ROWS.items():
        places[f"{inner}Z"] = (0.0, _RING_RADIUS * row / 4)
        if abs(row) == 4:
            add_pair(inner, 2, "", _on_row(row, 4))
            add_pair(inner, 2, "H", _polar(_RING_RADIUS, 90 - 20.25 * row))
            continue
        for column in range(1, 6):
            name = temporal if column >= 4 else inner
            add_pair(name, 2 * column, "", _on_row(row, column))
            add_pair(name, 2 * column, "H", _on_row(row, column - 0.5))
    add_pair("OI", 2, "", _polar(0.9, 162))
    add_pair("OI", 2, "H", _polar(0.9, 171))
    add_pair("I", 2, "", _polar(1.0, 162))
    add_pair("O", 10, "", _polar(1.0, 162))
    add_pair("A", 2, "", _polar(1.1, 90))
    add_pair("M", 2, "", _polar(1.1, 112))
    return places


_PLACES = _lay_out()


def position(name: str) -> tuple[float, float] | None:
    """Where an electrode is on a flat head: nose +y, right +x, the Fp1-T7-O1 ring at radius 0.8."""
    return _PLACES.get(_modern(name.upper()))


def _modern(word: str) -> str:
    return _OLD_NAMES.get(word) or _ZERO_FOR_O.get(word) or word


def label_words(label: str) -> list[str]:
    """A label's words in capitals, without a leading ``EEG``."""
    text = _PREFIX.sub("", unicodedata.normalize("NFKC", label).upper().strip(" \t\r\n\0'\""))
    return [word for word in _SEPARATORS.split(text) if word]


@lru_cache(maxsize=4096)
def terminals(label: str) -> tuple[str, str] | None:
    """A channel's electrode and what it was measured against, or None if it names no electrode.

    The second is an electrode, a reference's name such as ``CS2``, or ``REF`` if none is given.
    """
    words = label_words(_COPY_NUMBER.sub("", label.upper().strip()))
    # POL 01 is a numbered input, and not O1.
    if len(words) > 1 and words[0] == POLYGRAPHY and not words[1].isdigit():
        del words[0]
    words = [_modern(word) for word in words if word not in ("EEG", "REF", "UV")]
    if not words:
        return None
    if words[0] in _PLACES:
        return words[0], "".join(words[1:]) or "REF"
    # Some writers leave out the hyphen: FP1F7.
    for cut in range(2, min(len(words[0]), 7)):
        first, second = _modern(words[0][:cut]), _modern(words[0][cut:])
        if first in _PLACES and second in _PLACES and not words[0][cut].isdigit():
            return first, second
    return None


def electrode(label: str) -> str | None:
    """The modern name of a label's (first) electrode: ``EEG Fp1-Ref`` is FP1, ``T3`` is T7."""
    found = terminals(label)
    return found[0] if found else None
