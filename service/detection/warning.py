"""The default warning: the running area of MPC against the bed's own baseline."""

import math
from typing import NamedTuple

import numpy as np

from service.detection.baseline import Baseline, Change
from service.detection.finding import AreaReading, Finding, listed
from service.detection.named_pairs import required_pairs
from service.detection.paper import AREA_WINDOWS
from service.detection.settings import WarningSettings
from streamer.arrays import Ints, Mask
from streamer.bands import BANDS
from streamer.channels.derivation import Montage
from streamer.channels.places import regions
from streamer.features.extractor import Window
from streamer.features.timing import WINDOW_S

CLEAR_RATIO = 0.5
CLEAR_AFTER_S = 60
LONGEST_EPISODE_S = 1800
"""A change that lasts this long is the patient's new state, such as sleep."""
AFTER_SEIZURE_S = 180
REGION_CAUTION = 1.15
"""Each part of the head is one more chance to be wrong, so this much more is asked of it."""

# What the threshold is multiplied by, for a change in only some bands and for one in all of them.
NARROW_ALLOWANCE, BROAD_ALLOWANCE = 2.0, 0.5
_NARROW_UP_TO, _BROAD_FROM = 0.35, 0.5
_SHIFT_DISCOUNT = 0.3
_LEAST_CHAIN = 3


class _Group(NamedTuple):
    name: str
    channels: Mask
    pairs: Ints
    caution: float = 1.0


class _Verdict(NamedTuple):
    ratio: float
    """The area over its threshold: from 1 up, it has crossed."""
    group: _Group
    threshold: float
    change: Change
    spread: float
    allowance: float

    @property
    def reading(self) -> AreaReading:
        change = self.change
        return AreaReading(change.mpc_smoothed, change.mpc_mean, change.area, self.threshold)


def allowance(change: Change, sign: int, caution: float) -> float:
    """How many times the usual threshold a fall (``sign`` -1) or a rise (1) of MPC must reach.

    Drowsiness or opening the eyes trades one rhythm for another. That moves MPC, but leaves the
    coherence within most bands as it was. So a change counts for more the further even its two
    least changed bands have gone with it, and for less the more the spectrum has moved.
    """
    least = sorted(change.bands, reverse=sign < 0)
    breadth = sign * (least[0] + least[1]) / 2 / caution / (1 + _SHIFT_DISCOUNT * change.shift)
    narrow = NARROW_ALLOWANCE * (1 + change.shift)
    if breadth <= _NARROW_UP_TO:
        return narrow
    share = min((breadth - _NARROW_UP_TO) / (_BROAD_FROM - _NARROW_UP_TO), 1.0)
    return narrow * math.pow(BROAD_ALLOWANCE / narrow, share)


def _chains(montage: Montage) -> dict[str, Mask]:
    """The runs of bipolar channels in which each begins at the electrode where the last ended."""
    links = {c: d.electrodes for c, d in enumerate(montage.derivations) if len(d.electrodes) == 2}
    ends = {end for _, end in links.values()}
    onward = {start: channel for channel, (start, _) in links.items()}
    chains = {}
    for first in (channel for channel, (start, _) in links.items() if start not in ends):
        chain = [first]
        while (channel := onward.get(links[chain[-1]][1], first)) not in chain:
            chain.append(channel)
        if _LEAST_CHAIN <= len(chain) < len(montage.names):
            chains[f"chain from {montage.names[first]}"] = np.isin(range(len(montage.names)), chain)
    return chains


class BaselineWarning:
    """Watches the pairs of the selected channels, of the whole head, and of each quarter and chain.

    If the settings name pairs, it watches only those.
    """

    def __init__(self, settings: WarningSettings, montage: Montage) -> None:
        self._settings = settings
        self._learning_windows = math.ceil(settings.learning_s / WINDOW_S)
        self._by_strength = not settings.pairs and settings.direction != "rise"
        self.baseline = Baseline(montage.names, self._by_strength)
        self._crossed_s = self._calm_s = self._episode_s = 0
        self._resume_at_s = 0
        self.finding: Finding | None = None
        self.reading: AreaReading | None = None
        self.ending: str | None = None
        self.change_montage(montage)

    @property
    def learning_left_s(self) -> float:
        return float(WINDOW_S * max(self._learning_windows - self.baseline.windows, 0))

    @property
    def armed(self) -> bool:
        return self.reading is not None

    def change_montage(self, montage: Montage) -> None:
        self._names = montage.names
        named = required_pairs(montage, self._settings.pairs)
        self.baseline = self.baseline.renamed(self._names)
        self._follow_selection = not named
        if named:
            first, second = np.array(named).T
            channels = np.isin(np.arange(len(self._names)), named)
            self._groups = [_Group("named", channels, self.baseline.pair_numbers[first, second])]
        else:
            parts = regions(montage) | _chains(montage)
            self._groups = [self._group("whole head", np.ones(len(self._names), bool), 1.0)]
            self._groups += [self._group(name, mask) for name, mask in parts.items()]
        if self.learning_left_s:
            self._disarm("The channels changed, so the baseline is being learnt again.")

    def forget_episode(self) -> None:
        self._disarm(None)

    def push(self, window: Window, in_seizure: bool) -> None:
        if in_seizure:
            self._resume_at_s = window.end_s + AFTER_SEIZURE_S
            self._disarm("A seizure alarm has taken the place of this warning.")
        if window.index % WINDOW_S or window.end_s < self._resume_at_s:
            return
        self.baseline.add(window)
        if self.learning_left_s:
            self.baseline.accept_newest()
            if self.learning_left_s:
                return
        groups = self._groups
        if self._follow_selection:
            groups = [self._group("selected", window.selected), *groups]
        nearest = None
        for group in groups:
            nearest = self._judge(group, nearest.ratio if nearest else -math.inf) or nearest
        if nearest is None:
            self._end("The signal became too poor to follow this warning.")
            self.reading = None
            return
        self._decide(nearest)

    def _group(self, name: str, channels: Mask, caution: float = REGION_CAUTION) -> _Group:
        return _Group(name, channels, self.baseline.pairs_among(channels), caution)

    def _judge(self, group: _Group, to_beat: float) -> _Verdict | None:
        """None if the group cannot be judged, or its ratio does not pass ``to_beat``."""
        settings, change = self._settings, self.baseline.change(group.pairs)
        if change is None:
            return None
        falling = settings.direction == "drop" or (settings.direction == "both" and change.area < 0)
        sign = -1 if falling else 1
        # A steady baseline makes tiny changes significant, so the change must also be large.
        least = settings.min_change * change.mpc_mean * AREA_WINDOWS
        allowed = allowance(change, sign, group.caution)
        # The spread can only raise the threshold, and takes longest to work out.
        if to_beat > 0 and sign * change.area <= to_beat * least * max(allowed, 1.0):
            return None
        if math.isnan(spread := self.baseline.spread(group.pairs)):
            return None
        usual = max(settings.threshold_sd * group.caution * spread, least)
        threshold = sign * max(usual * allowed, least)
        ratio = change.area / threshold if threshold else 0.0
        return (
            _Verdict(ratio, group, threshold, change, spread, allowed) if ratio > to_beat else None
        )

    def _decide(self, verdict: _Verdict) -> None:
        self.reading = verdict.reading
        self._crossed_s = self._crossed_s + WINDOW_S if verdict.ratio >= 1 else 0
        self._calm_s = self._calm_s + WINDOW_S if verdict.ratio < CLEAR_RATIO else 0
        if self.finding is None and self._crossed_s > self._settings.min_duration_s:
            self.finding, self._episode_s = self._describe(verdict), 0
        if self.finding is None:
            return
        self.baseline.reject_waiting()
        self._episode_s += WINDOW_S
        if self._calm_s >= CLEAR_AFTER_S:
            self._end("Synchrony is back at its usual level.")
        elif self._episode_s >= LONGEST_EPISODE_S:
            self.baseline = Baseline(self._names, self._by_strength)
            self._disarm("The change has lasted 30 minutes, and is being learnt as usual.")

    def _end(self, why: str | None) -> None:
        self.finding, self.ending, self._crossed_s = None, why, 0

    def _disarm(self, why: str | None) -> None:
        self._end(why)
        self.baseline.forget_recent()
        self.reading = None

    def _describe(self, verdict: _Verdict) -> Finding:
        reading = verdict.reading
        channels = [self._names[channel] for channel in np.flatnonzero(verdict.group.channels)]
        rising = reading.threshold > 0
        where = "across the head" if verdict.group.channels.all() else f"at {listed(channels)}"
        return Finding(
            "mpc_rise" if rising else "mpc_drop",
            f"Synchrony has {'risen' if rising else 'fallen'} {where}; a seizure may be coming: "
            "check the patient.",
            channels,
            {
                **{key: round(value, 4) for key, value in reading._asdict().items()},
                "spread": round(verdict.spread, 4),
                "allowance": round(verdict.allowance, 2),
                "spectrum_shift": round(verdict.change.shift, 2),
                "coherence_change": {
                    band: round(value, 2)
                    for band, value in zip(BANDS, verdict.change.bands, strict=False)
                },
                "group": verdict.group.name,
            },
        )
