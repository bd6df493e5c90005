"""What the labels alone say about each recorded channel, and which ones the settings ask for."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from streamer.channels.electrodes import POLYGRAPHY, label_words, terminals
from streamer.errors import InputError
from streamer.header import MIN_RATE_HZ
from streamer.text import listing, printable

DUMMY = "-"

_NOT_EEG = re.compile(
    r"""(E[CK]G|[HVLRI]?EOG|EMG|ACC|GYR|AUX|TRIG|DTRIG|RESP|MARKER|COUNT|SAMPLE|PACKET|PACKAGE
      |TIME|BATT|STIM|EVENT|ANNOT|PHOTIC|PLETH|PULSE|TEMP(?!ORAL)|IMPED|INTERPOL|VALID|ANALOG|DIGITAL
      |MAGNET|QUAT|SNOR|THOR|ABD|CHEST|AIRFLOW|ERGO)\w*
    |(POL|VNS|LOC|ROC|LUE|RAE|CHIN|STATUS|STI|TRG|TTL|MK|MKIDX|SYNC|DIG|DC|BIP|MISC|HR|PPG|GSR|EDA
      |IBI|BURSTS|SUPPR|FLOW|LEG|EYE|CQ|INDEX|SP[O0]2|SA[O0]2|ETCO2|CO2|OTHER)\d*""",
    re.VERBOSE,
)
_BANK_NAME = re.compile(r"[A-Z]\d+")
_EXTERNAL = re.compile(r"EXG?\d+")
# MNE numbers CHB-MIT's repeated dummies: "--0", ".-1".
_NUMBERED_DUMMY = re.compile(r"[-.]+-\d+")
_NUMBERED = re.compile(r"CH\d+")
# g.tec's Unicorn calls its EEG "Data", and OpenViBE "signal".
_VAGUE_TYPES = {"", "data", "signal", "exg", "raw"}


@dataclass(frozen=True)
class Channel:
    """One recorded column. ``terminals`` is None if its label names no electrode."""

    column: int
    label: str
    name: str
    terminals: tuple[str, str] | None
    left_out_because: str | None = None

    @property
    def is_unlabelled(self) -> bool:
        return _NUMBERED.fullmatch(self.name) is not None


def named(labels: Sequence[str]) -> list[str]:
    """Call channels CH1, CH2, ... where the label is blank or is the same for all."""
    say_nothing = len(labels) > 2 and len(set(labels)) == 1 and may_be_eeg(labels[0])
    return [
        f"CH{column + 1}" if say_nothing or label.strip().upper() in ("", "EEG") else label.strip()
        for column, label in enumerate(labels)
    ]


@lru_cache(maxsize=4096)
def may_be_eeg(label: str) -> bool:
    """False for a label, or a channel type, that names some other signal or nothing at all."""
    words = label_words(label)
    if words[:1] == [POLYGRAPHY] and terminals(label):
        del words[0]
    return bool(words) and not any(_NOT_EEG.fullmatch(word) for word in words)


def may_be_eeg_stream(kind: str, rate_hz: float, channel_count: int) -> bool:
    """Whether to take a numeric LSL stream of this type when the user has named none."""
    kind = kind.strip().lower()
    could_be = rate_hz >= MIN_RATE_HZ and channel_count >= 2
    return kind == "eeg" or (kind in _VAGUE_TYPES and could_be)


def read_labels(
    labels: Sequence[str], channels: Sequence[str] = (), exclude: Sequence[str] = ()
) -> list[Channel]:
    """Judge every column. Channels named in ``channels`` are used whatever their labels say."""
    labels = named(labels)
    found = [terminals(label) for label in labels]
    names = [printable(" ".join(label_words(label))) for label in labels]
    bare = [name.removeprefix(f"{POLYGRAPHY} ") for name in names]
    if _are_numbered_in_banks(bare, found):
        found = [
            None if _BANK_NAME.fullmatch(name.partition(" ")[0]) or name.isdigit() else ends
            for name, ends in zip(bare, found, strict=True)
        ]
    read = [
        Channel(column, labels[column], names[column], ends) for column, ends in enumerate(found)
    ]
    for wanted in channels:
        if not any(is_called(channel, wanted) for channel in read):
            raise InputError(
                f"input.channels names '{printable(wanted)}', which is not recorded. "
                f"Choose from: {listing(labels, 40)}."
            )
    # BioSemi calls its external inputs EXG1 to EXG8; OpenBCI calls its EEG that.
    externals = sum(bool(_EXTERNAL.fullmatch(name)) for name in names)
    has_cap = sum(may_be_eeg(label) for label in labels) >= 2 * externals

    def objection(channel: Channel) -> str | None:
        if not channel.name or _NUMBERED_DUMMY.fullmatch(channel.label):
            return "dummy"
        if any(is_called(channel, unwanted) for unwanted in exclude):
            return "in input.exclude"
        if channels:
            chosen = any(is_called(channel, wanted) for wanted in channels)
            return None if chosen else "not in input.channels"
        if not may_be_eeg(channel.label) or (has_cap and _EXTERNAL.fullmatch(channel.name)):
            return "not EEG"
        if channel.name != bare[channel.column] and not channel.terminals:
            return "not EEG"
        return None

    return _tell_apart([replace(each, left_out_because=objection(each)) for each in read])


def _are_numbered_in_banks(names: list[str], found: list[tuple[str, str] | None]) -> bool:
    """True for A1..A32, B1..B32 or 01..16, where A1 is no ear, C3 not central and 01 not O1."""
    firsts = [name.partition(" ")[0] for name in names]
    numbered = [bool(_BANK_NAME.fullmatch(first)) or first.isdigit() for first in firsts]
    unmistakable = sum(bool(ends) and not n for ends, n in zip(found, numbered, strict=True))
    runs = [
        (first[0], ends is not None)
        for first, ends, n in zip(firsts, found, numbered, strict=True)
        if n
    ]
    electrodes = {bank for bank, known in runs if known}
    strays = Counter(bank for bank, known in runs if not known)
    return unmistakable < 3 and any(strays[bank] >= 2 for bank in electrodes)


def _tell_apart(channels: list[Channel]) -> list[Channel]:
    """Number repeats of a label that names no electrode: only their values can show a twin."""
    seen: Counter[str] = Counter()
    for column, channel in enumerate(channels):
        seen[channel.name] += 1
        if channel.terminals is None and seen[channel.name] > 1:
            channels[column] = replace(channel, name=f"{channel.name} #{seen[channel.name]}")
    return channels


def is_called(channel: Channel, name: str) -> bool:
    """Whether a name in the settings means this channel: by label, or by one of its electrodes."""
    if " ".join(label_words(name)) == channel.name:
        return True
    ends = terminals(name)
    if ends is None or channel.terminals is None:
        return False
    return ends[0] in channel.terminals if ends[1] == "REF" else {*ends} == {*channel.terminals}
