"""From the recorded labels to the channels that are analysed."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

from streamer.channels.chains import (
    LONGITUDINAL,
    along_chains,
    between_neighbours,
    left_to_right,
    place,
)
from streamer.channels.derivation import Derivation, Montage
from streamer.channels.electrodes import EARS, position, terminals
from streamer.channels.labels import Channel, is_called, read_labels
from streamer.errors import InputError
from streamer.header import MAX_CHANNELS
from streamer.text import listing, printable

MontageKind = Literal["auto", "bipolar", "average", "recorded"]
# Electrode to column, for one reference. The reference itself, if on the scalp, has no column.
_Referential = dict[str, int | None]

# With fewer derivations than this, the chains leave too much of a cap unused.
_ENOUGH_ALONG_CHAINS = 8


def build_montage(
    labels: Sequence[str],
    *,
    kind: MontageKind = "auto",
    channels: Sequence[str] = (),
    exclude: Sequence[str] = (),
) -> Montage:
    """Choose the derivations. Their names, order and polarity ignore column order and spelling."""
    recorded = read_labels(labels, channels, exclude)
    eeg = [channel for channel in recorded if channel.left_out_because is None]
    if len(eeg) > MAX_CHANNELS:
        raise InputError(
            f"{len(eeg)} EEG channels are more than the supported {MAX_CHANNELS}. "
            "Choose some with input.channels or input.exclude."
        )
    montage = _derive(eeg, kind)
    unwanted = {frozenset(terminals(name) or ()): name for name in exclude}
    unwanted.pop(frozenset(), None)
    kept = tuple(d for d in montage.derivations if frozenset(d.electrodes) not in unwanted)
    if len(kept) < 2:
        raise InputError(
            f"Synchrony needs at least 2 EEG channels, and {len(kept)} can be made of: "
            f"{listing(channel.label for channel in recorded) or 'no channels'}. "
            "If there are more, name them with input.labels or input.channels."
        )
    derived = {unwanted.get(frozenset(d.electrodes)) for d in montage.derivations}
    unmatched = tuple(
        f"input.exclude names '{printable(name)}', which is not recorded."
        for name in exclude
        if name not in derived and not any(is_called(channel, name) for channel in recorded)
    )
    return replace(
        montage,
        derivations=kept,
        left_out=_left_out(recorded, kept),
        notes=montage.notes + unmatched,
    )


def used_columns(derivations: Sequence[Derivation]) -> list[int]:
    """The recorded columns that the derivations read, in rising order."""
    return sorted({c for d in derivations for c in (d.plus, d.minus) if c is not None})


def _derive(eeg: list[Channel], kind: MontageKind) -> Montage:
    pairs, references = _group(eeg)
    as_recorded = _recorded_pairs(pairs)
    derived = _derived_pairs(references)
    bipolar = as_recorded if len(as_recorded) > len(derived) else derived
    known = sum(channel.terminals is not None for channel in eeg)
    labels_say_enough = known >= len(eeg) / 2 or len(bipolar) >= _ENOUGH_ALONG_CHAINS

    if kind == "bipolar" or (kind == "auto" and labels_say_enough and len(bipolar) >= 2):
        if len(bipolar) < 2:
            raise InputError(
                "A bipolar montage needs at least 3 electrodes with 10-20 or 10-10 names. "
                'Give them with input.labels, or set montage = "auto".'
            )
        return Montage("bipolar", tuple(bipolar), notes=_coverage_notes(bipolar))

    singles = _electrodes_alone(references)
    notes: tuple[str, ...] = ()
    if not labels_say_enough:
        singles += _unplaced(eeg)
        notes = (
            "The labels do not say where the electrodes are, so there is no bipolar montage, "
            "alarms cannot name a place on the head, and detection may be less accurate. "
            "Give 10-20 names with input.labels.",
        )
    if kind == "average" and len(as_recorded) > len(singles):
        raise InputError(
            'Channels recorded as bipolar have no common average. Set montage = "auto".'
        )
    if kind == "recorded":
        return Montage("recorded", (*as_recorded, *singles), notes=notes)
    if len(singles) >= 3:
        return Montage("average", tuple(singles), notes=notes)
    too_few = "Too few channels to re-reference: a shared reference will make them look alike."
    return Montage("recorded", (*as_recorded, *singles), notes=(*notes, too_few))


def _group(eeg: list[Channel]) -> tuple[dict[tuple[str, str], int], dict[str, _Referential]]:
    """Split the channels into bipolar ones and those that share a reference; twins count once."""
    columns: dict[tuple[str, str], int] = {}
    for channel in sorted(eeg, key=lambda channel: channel.name):
        if channel.terminals and channel.terminals[0] != channel.terminals[1]:
            columns.setdefault(channel.terminals, channel.column)
    uses = Counter(second for _, second in columns)

    def is_reference(name: str) -> bool:
        if position(name) is None or name in EARS:
            return name not in EARS or uses[name] >= 2
        # O1 ends two or three chains of a bipolar montage; Cz as a reference ends most channels.
        return uses[name] >= 3 and uses[name] > len(columns) / 2

    pairs = {}
    references: dict[str, _Referential] = defaultdict(dict)
    for (first, second), column in sorted(columns.items()):
        if not is_reference(second):
            pairs[first, second] = column
        elif first not in EARS:
            references[second][first] = column
            if position(second) and second not in EARS:
                references[second][second] = None
    return pairs, dict(sorted(references.items(), key=lambda item: (-len(item[1]), item[0])))


def _pair(ends: tuple[str, str], plus: int | None, minus: int | None) -> Derivation:
    return Derivation("-".join(ends), plus, minus, ends)


def _recorded_pairs(columns: dict[tuple[str, str], int]) -> list[Derivation]:
    found: dict[frozenset[str], Derivation] = {}
    for a, b in (*LONGITUDINAL, *sorted(columns, key=left_to_right)):
        if (a, b) in columns:
            found.setdefault(frozenset((a, b)), _pair((a, b), columns[a, b], None))
        elif (b, a) in columns:
            found.setdefault(frozenset((a, b)), _pair((a, b), None, columns[b, a]))
    return list(found.values())


def _derived_pairs(references: dict[str, _Referential]) -> list[Derivation]:
    found = _pair_within(references, along_chains)
    uses_all = set().union(*found) == set().union(*references.values())
    if len(found) < (_ENOUGH_ALONG_CHAINS // 2 if uses_all else _ENOUGH_ALONG_CHAINS):
        found = max(found, _pair_within(references, between_neighbours), key=len)
    if found.keys() <= set(LONGITUDINAL):
        return [found[ends] for ends in LONGITUDINAL if ends in found]
    return list(found.values())


def _pair_within(
    references: dict[str, _Referential], pairing: Callable[[_Referential], list[tuple[str, str]]]
) -> dict[tuple[str, str], Derivation]:
    """Only electrodes with the same reference are paired, since only then does it cancel."""
    found: dict[tuple[str, str], Derivation] = {}
    covered: set[str] = set()
    for columns in references.values():
        if not covered.issuperset(columns):
            for a, b in pairing(columns):
                found.setdefault((a, b), _pair((a, b), columns[a], columns[b]))
        covered.update(columns)
    return found


def _electrodes_alone(references: dict[str, _Referential]) -> list[Derivation]:
    found: dict[str, Derivation] = {}
    for columns in references.values():
        for name, column in columns.items():
            if column is not None:
                found.setdefault(name, Derivation(name, column, None, (name,)))
    return [found[name] for name in sorted(found, key=_row_by_row)]


def _row_by_row(name: str) -> tuple[float, float, str]:
    x, y = place(name)
    return -round(y * 5 - 0.01 * y), x, name


def _unplaced(eeg: list[Channel]) -> list[Derivation]:
    def in_counting_order(channel: Channel) -> str:
        return re.sub(r"\d+", lambda number: number[0].zfill(9), channel.name)

    unplaced = sorted((c for c in eeg if c.terminals is None), key=in_counting_order)
    return [Derivation(channel.name, channel.column, None, ()) for channel in unplaced]


def _coverage_notes(derivations: list[Derivation]) -> tuple[str, ...]:
    standard = sum(derivation.electrodes in LONGITUDINAL for derivation in derivations)
    if standard == len(LONGITUDINAL):
        return ()
    return (
        f"The electrodes give {standard} of the {len(LONGITUDINAL)} standard derivations, "
        "so activity in the uncovered parts of the head can be missed.",
    )


def _left_out(
    recorded: list[Channel], derivations: Sequence[Derivation]
) -> tuple[tuple[str, str], ...]:
    used = set(used_columns(derivations))
    taken = {frozenset(recorded[column].terminals or ()) for column in used}

    def reason(channel: Channel) -> str:
        if channel.left_out_because:
            return channel.left_out_because
        if channel.terminals is None:
            return "not an electrode name"
        if frozenset(channel.terminals) in taken:
            return "twin of another channel"
        return "ear or mastoid" if channel.terminals[0] in EARS else "not needed for the montage"

    return tuple((c.label, reason(c)) for c in recorded if c.column not in used)
