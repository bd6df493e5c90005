"""Which montages the seizure alarm's measured figures hold for."""

from streamer.channels.derivation import Montage
from streamer.channels.places import middles

_FEWEST_CHANNELS = 6
"""The two temporal chains without O1 and O2, which is the least that the figures were taken on."""


def poor_montage_note(montage: Montage) -> str | None:
    """A sentence for the bed's start if its channels are too poor for the stated figures."""
    if cause := _shortcoming(montage):
        return (
            f"The seizure alarm's stated figures do not hold for this montage ({cause}): expect "
            "more missed seizures. They need at least both temporal chains, by name: Fp1, F7, T7 "
            "and P7, and Fp2, F8, T8 and P8."
        )
    return None


def _shortcoming(montage: Montage) -> str | None:
    if len(montage.names) < _FEWEST_CHANNELS:
        return f"only {len(montage.names)} channels"
    if montage.kind != "bipolar":
        return "its channels are not bipolar"
    where = middles(derivation.electrodes for derivation in montage.derivations)
    quarters = {(x > 0, y > 0) for x, y in where if abs(x) > 0.1}
    if len(quarters) < 4:
        return "a quarter of the head has no channel"
    return None
