"""Says when too few channels have been usable for too long, for any alarm or for warnings."""

from bisect import bisect
from collections import Counter, deque

import numpy as np

from service.detection.finding import Finding, listed
from service.detection.settings import QualitySettings
from streamer.arrays import Ints, Mask
from streamer.channels.derivation import Montage
from streamer.channels.places import regions
from streamer.features.extractor import Window
from streamer.features.faults import Checked
from streamer.features.quality import BLINK, FLAT, GOOD, MISSING, POP, QUALITIES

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
_FAULTS = {
    "repeating": "The same samples are coming again and again, as from a stuck driver or a frozen "
    "buffer, so nothing is watched: restart the amplifier's software.",
    "test_signal": "A square wave is coming in place of EEG, so nothing is watched: take the "
    "amplifier out of its test or calibration mode.",
    "tone": "A steady tone lies over the EEG, so nothing is watched: turn off the impedance check, "
    "or find the device that interferes.",
    "noise": "White noise is coming in place of EEG, so nothing is watched: check that the cap, "
    "its ground and its reference are connected.",
    "gain_step": "The size of all channels keeps jumping, so nothing is watched: check the "
    "amplifier's gain.",
}
_FAINT_TONE_AFTER_S = 12
_DEAD_AFTER_S = 30
_ALIVE_AFTER_S = 10
_MANY_DEAD = 3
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
        quality = sorted(window.quality.tolist())
        is_poor = bisect(quality, worst_usable) < self._needed
        if quality[-1] > POP and not is_poor:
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
        counts = Counter(qualities[qualities > BLINK].tolist())
        cause = QUALITIES[counts.most_common(1)[0][0]]
        if cause in _FAULTS:
            evidence = {"electrodes": [], "cause": cause}
            return Finding("poor_signal", _FAULTS[cause], list(self._montage.names), evidence)
        bad_share = (qualities > BLINK).mean(axis=0)
        is_bad = bad_share >= min(0.5, bad_share.max())
        bad, electrodes = _blame(self._montage, is_bad)
        return Finding(
            "poor_signal",
            f"{len(bad)} of {len(is_bad)} channels are unusable ({_CAUSES[cause]}), so a "
            f"seizure may be missed: check electrodes {listed(electrodes, most=24)}.",
            bad,
            {"electrodes": electrodes, "cause": cause},
        )


class FaintTone:
    """Says when a steady tone has come that is too faint to stop the watching."""

    def __init__(self) -> None:
        self.finding: Finding | None = None
        self._heard_s = 0

    def push(self, checked: Checked) -> None:
        if checked.fault != GOOD:
            return  # A loud tone has an alarm of its own.
        step = 1 if checked.faint_tone_hz else -1
        self._heard_s = min(max(self._heard_s + step, 0), _FAINT_TONE_AFTER_S)
        if not self._heard_s:
            self.finding = None
        elif self.finding is None and self._heard_s == _FAINT_TONE_AFTER_S:
            self.finding = Finding(
                "faint_tone",
                f"A steady tone near {checked.faint_tone_hz} Hz has come over the EEG, which is "
                "still watched: turn off the impedance check, or find the device that interferes.",
                evidence={"hz": checked.faint_tone_hz},
            )


class DeadElectrodes:
    """Names electrodes that give nothing, while enough others are left to go on with.

    One that has never given anything may just not be in use, so it takes several of those.
    """

    def __init__(self, montage: Montage) -> None:
        self.finding: Finding | None = None
        self.ending: str | None = None
        self.change_montage(montage)

    def change_montage(self, montage: Montage) -> None:
        self._montage = montage
        self._dead_s = np.zeros(len(montage.names), np.int64)
        self._has_lived = np.zeros(len(montage.names), bool)
        self._named = np.zeros(len(montage.names), bool)
        self._alive_s = 0

    def push(self, window: Window, explained: bool) -> None:
        """``explained`` is true while ``poor_signal`` is on, which names them itself."""
        worst = max(window.quality.tolist())
        if worst > MISSING:
            return
        self._alive_s = 0 if worst >= FLAT else self._alive_s + 1
        if self._alive_s > _DEAD_AFTER_S:
            return
        dead = window.quality >= FLAT
        self._has_lived |= ~dead
        # A count that runs down, not a run: a lead that makes contact now and then is still bad.
        self._dead_s = np.clip(self._dead_s + 2 * dead - 1, 0, _DEAD_AFTER_S)
        lasting = self._dead_s == _DEAD_AFTER_S
        if self.finding and not (self._dead_s[self._named] > _DEAD_AFTER_S - _ALIVE_AFTER_S).any():
            self.finding, self.ending = None, None
        elif self.finding and not explained and (lasting & ~self._named).any():
            self.finding, self.ending = None, "More electrodes are dead; a new alarm follows."
        elif self.finding is None and not explained and lasting.any():
            self._describe(self._dead_s > _DEAD_AFTER_S - _ALIVE_AFTER_S)

    def _describe(self, dead: Mask) -> None:
        if not (dead & self._has_lived).any() and dead.sum() < _MANY_DEAD:
            return
        self._named = dead
        channels, electrodes = _blame(self._montage, dead)
        self.finding = Finding(
            "dead_electrodes",
            f"No signal comes from {listed(electrodes, most=24)} (flat or missing), so a seizure "
            f"there may be missed: check the leads. The other {len(dead) - len(channels)} channels "
            "are still watched.",
            channels,
            {"electrodes": electrodes},
        )


def _blame(montage: Montage, is_bad: Mask) -> tuple[list[str], list[str]]:
    """The names of the bad channels, and of the electrodes that make them so."""
    derivations = montage.derivations
    bad = [d for d, flagged in zip(derivations, is_bad, strict=True) if flagged]
    # An electrode that also serves a good channel is not to blame, unless that leaves no one.
    sound = {e for d in derivations if d not in bad for e in d.electrodes}
    electrodes: list[str] = []
    for derivation in bad:
        own = derivation.electrodes or (derivation.name,)
        electrodes += [e for e in own if e not in sound] or own
    return [derivation.name for derivation in bad], list(dict.fromkeys(electrodes))
