"""The ways that files, streams and people spell a unit of voltage."""

import re
import unicodedata

_PREFIXES = {"N": 1e-3, "NANO": 1e-3, "U": 1.0, "MICRO": 1.0, "M": 1e3, "MILLI": 1e3, "": 1e6}
_VOLTAGE = re.compile(r"(\d{0,9}[.,]?\d{1,12}(?:E-?\d)?)?\*?(NANO|MICRO|MILLI|[NUM]?)V(?:OLTS?)?")
# MNE gives the power of ten of a volt.
_POWERS_OF_TEN = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}
# The micro sign; in UTF-8 read as Latin-1; in Shift JIS read as Latin-1; and lost in decoding.
_MICRO = re.compile("\u00c2\u03bc|\u00ce1\u20444|\x83\u00ca|\u03bc|\ufffd+")


def microvolts_in(unit: str) -> float | None:
    """How many microvolts ``uV``, ``millivolts``, ``-6`` or ``0.02 uV`` is; None if no voltage."""
    text = _MICRO.sub("u", unicodedata.normalize("NFKC", unit))
    text = re.sub(r"[\s\0()\[\]]", "", text).upper()
    if text in _POWERS_OF_TEN:
        return _POWERS_OF_TEN[text]
    match = _VOLTAGE.fullmatch(re.sub(r"(?<=[OI])[-_]", "", text))
    if match is None:
        return None
    return float((match[1] or "1").replace(",", ".")) * _PREFIXES[match[2]] or None
