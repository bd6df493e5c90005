"""Says when too few channels have been usable for too long, for any alarm or for warnings."""

from collections import Counter, deque

import numpy as np

from service.detection.finding import Finding, listed
from service.detection.settings import QualitySettings
from streamer.arrays import Ints
from streamer.channels.derivation import Montage
from streamer.channels.places import regions
from streamer.features.extractor import Window
from streamer.features.quality import BLINK, POP, QUALITIES

_RAISE_SHARE = 0.7
_CLEAR_AFTER_S = 10
_CAUSES = {
    "muscle": "muscle activity",
    "pop": "electrode pops or movement",
    "mains": "mains interference",
    "rail": "the amplifier at its limit",
    "flat": "a flat line",
    "missing": "missing samples",
}
UNARMED_AFTER_S = 600
_UNARMED = Finding(
    "warning_unarmed",
    "For ten minutes the channels that warnings depend on have been too poor to judge, so only "
    "seizure alarms are working: check the electrodes.",
)


class Unarmed:
    """Counts the windows in which the warning is neither armed nor getting on with learning."""

    def __init__(self) -> None:
        self.finding: Finding | None = None
        self._stuck_s = 0
        self._left_s = 0.0

    def push(self, armed: bool, learning_left_s: float, explained: bool) -> None:
        """``explained`` is true while another alarm already gives the cause."""
        stuck = not armed and learning_left_s == self._left_s
        self._left_s = learning_left_s
        self._stuck_s = self._stuck_s + (not explained) if stuck else 0
        self.finding = _UNARMED if self._stuck_s >= UNARMED_AFTER_S else None


class PoorSignal:
    """Blinks do not count against a channel, and in a seizure neither do size and muscle."""

    def __init__(self, settings: QualitySettings, montage: Montage) -> None:
        self._settings = settings
        self._span = round(settings.poor_after_s)
        self.finding: Finding | None = None
        self.change_montage(montage)

    def change_montage(self, montage: Montage) -> None:
        self._montage = montage
        self._needed = max(2.0, self._settings.min_good_fraction * len(montage.derivations))
        self._regions = list(regions(montage).values())
        self._poor: deque[Ints | None] = deque(maxlen=self._span)
        self._poor_count = 0
        self._good_for_s = 0

    def push(self, window: Window, in_seizure: bool) -> None:
        worst_usable = POP if in_seizure else BLINK
        quality = window.quality.tolist()
        is_poor = sum(code <= worst_usable for code in quality) < self._needed
        if max(quality) > POP and not is_poor:
            # A seizure can stay in one quarter of the head, so none may be without a channel.
            is_poor = any(window.quality[region].min() > POP for region in self._regions)
        full = len(self._poor) == self._span
        self._poor_count += int(is_poor) - (full and self._poor[0] is not None)
        self._poor.append(window.quality if is_poor else None)
        self._good_for_s = 0 if is_poor else self._good_for_s + 1
        # A share, not a run: a loose cap that is quiet now and then is still loose.
        enough = self._poor_count >= _RAISE_SHARE * self._span
        if self._good_for_s >= _CLEAR_AFTER_S:
            self.finding = None
        elif self.finding is None and is_poor and enough and len(self._poor) == self._span:
            self.finding = self._describe(np.array([q for q in self._poor if q is not None]))

    def _describe(self, qualities: Ints) -> Finding:
        """``qualities`` is (windows, channels)."""
        bad_share = (qualities > BLINK).mean(axis=0)
        is_bad = bad_share >= min(0.5, bad_share.max())
        derivations = self._montage.derivations
        bad = [d for d, flagged in zip(derivations, is_bad, strict=True) if flagged]
        # An electrode that also serves a good channel is not to blame, unless that leaves no one.
        sound = {e for d in derivations if d not in bad for e in d.electrodes}
        electrodes: list[str] = []
        for derivation in bad:
            own = derivation.electrodes or (derivation.name,)
            electrodes += [e for e in own if e not in sound] or own
        electrodes = list(dict.fromkeys(electrodes))
        counts = Counter(qualities[qualities > BLINK].tolist())
        cause = QUALITIES[counts.most_common(1)[0][0]]
        return Finding(
            "poor_signal",
            f"{len(bad)} of {len(derivations)} channels are unusable ({_CAUSES[cause]}), so a "
            f"seizure may be missed: check electrodes {listed(electrodes, most=24)}.",
            [derivation.name for derivation in bad],
            {"electrodes": electrodes, "cause": cause},
        )
