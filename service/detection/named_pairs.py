"""Finds the pairs that the settings name among a montage's channels."""

from collections.abc import Sequence

from streamer.channels.derivation import Montage
from streamer.channels.electrodes import electrode
from streamer.errors import InputError

IndexPairs = list[tuple[int, int]]


def _key(name: str) -> frozenset[str]:
    """The same for 'T5-O1', 'p7-o1' and 'O1-P7': polarity does not change MPC."""
    return frozenset(electrode(part) or part.strip().upper() for part in name.split("-"))


def present_pairs(montage: Montage, pairs: Sequence[tuple[str, str]]) -> IndexPairs:
    """Channel numbers of those pairs that the montage has, each once and lower number first."""
    number = {_key(name): index for index, name in enumerate(montage.names)}
    found = [(number.get(_key(a)), number.get(_key(b))) for a, b in pairs]
    whole = [(a, b) for a, b in found if a is not None and b is not None and a != b]
    return list(dict.fromkeys((min(a, b), max(a, b)) for a, b in whole))


def required_pairs(montage: Montage, pairs: Sequence[tuple[str, str]]) -> IndexPairs:
    """Like ``present_pairs``, but a pair that is not there is an error."""
    for pair in pairs:
        if not present_pairs(montage, [pair]):
            raise InputError(
                f"warning.pairs names {list(pair)}, which is not two of this signal's channels. "
                f"Choose from: {', '.join(montage.names)}."
            )
    return present_pairs(montage, pairs)
