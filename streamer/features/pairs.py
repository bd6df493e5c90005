"""The fixed sets of channel pairs that the papers use."""

import re
from itertools import combinations

Pairs = tuple[tuple[str, str], ...]


def _right(name: str) -> str:
    """Odd electrode numbers are on the left, and the next even number is the mirror image."""
    return re.sub(r"\d+", lambda number: str(int(number[0]) + 1), name)


def _mirrored(pairs: Pairs) -> Pairs:
    return tuple((_right(a), _right(b)) for a, b in pairs)


_FRONT = ("FP1-F7", "F7-T7", "FP1-F3", "F3-C3")
_BACK = ("T7-P7", "P7-O1", "C3-P3", "P3-O1")
_LOCAL = (*combinations(_FRONT, 2), *combinations(_BACK, 2))
_DISTAL = (("FP1-F7", "P3-O1"), ("FP1-F7", "P7-O1"), ("P7-O1", "FP1-F3"), ("FP1-F3", "P3-O1"))
_LEFT = ("FP1-F7", "F7-T7", "T7-P7", "P7-O1", "FP1-F3", "F3-C3", "C3-P3", "P3-O1")

WIJAYANTO_PAIRS: dict[str, Pairs] = {
    "inter": tuple((name, _right(name)) for name in _LEFT),
    "left_local": _LOCAL,
    "right_local": _mirrored(_LOCAL),
    "left_distal": _DISTAL,
    "right_distal": _mirrored(_DISTAL),
}

# Aggarwal and Gandhi use 12 pairs of neighbours a side and name four. These are the two chains of
# the longitudinal montage, the three rungs between them, and one diagonal to make up the twelve.
_NEIGHBOURS: Pairs = (
    *((name.split("-")[0], name.split("-")[1]) for name in _LEFT),
    ("F7", "F3"),
    ("T7", "C3"),
    ("P7", "P3"),
    ("F7", "C3"),
)

AGGARWAL_ELECTRODE_PAIRS: Pairs = _NEIGHBOURS + _mirrored(_NEIGHBOURS)
AGGARWAL_BIPOLAR_PAIRS: Pairs = _LOCAL + _mirrored(_LOCAL)
