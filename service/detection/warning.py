"""The default warning: the running area of MPC against the bed's own baseline."""

import math
from typing import NamedTuple

import numpy as np

from service.detection.baseline import Baseline
from service.detection.finding import AreaReading, Finding, listed
from service.detection.named_pairs import required_pairs
from service.detection.paper import AREA_WINDOWS
from service.detection.settings import WarningSettings
from streamer.arrays import Ints, Mask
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
"""Four regions are four more chances to be wrong, so their threshold is this much higher."""


class _Group(NamedTuple):
    name: str
    channels: Mask
    pairs: Ints
    caution: float = 1.0


class _Verdict(NamedTuple):
    ratio: float
    """The area over its threshold: from 1 up, it has crossed."""
    group: _Group
    reading: AreaReading
    spread: float


class BaselineWarning:
    """Watches the pairs of the selected channels, of the whole head and of each quarter of it.

    If the settings name pairs, it watches only those.
    """

    def __init__(self, settings: WarningSettings, montage: Montage) -> None:
        self._settings = settings
        self._learning_windows = math.ceil(settings.learning_s / WINDOW_S)
        self._baseline = Baseline(montage.names)
        self._crossed_s = self._calm_s = self._episode_s = 0
        self._resume_at_s = 0
        self.finding: Finding | None = None
        self.reading: AreaReading | None = None
        self.ending: str | None = None
        self.change_montage(montage)

    @property
    def learning_left_s(self) -> float:
        return float(WINDOW_S * max(self._learning_windows - self._baseline.windows, 0))

    @property
    def armed(self) -> bool:
        return self.reading is not None

    def change_montage(self, montage: Montage) -> None:
        self._names = montage.names
        named = required_pairs(montage, self._settings.pairs)
        self._baseline = self._baseline.renamed(self._names)
        self._follow_selection = not named
        if named:
            first, second = np.array(named).T
            channels = np.isin(np.arange(len(self._names)), named)
            self._groups = [_Group("named", channels, self._baseline.pair_numbers[first, second])]
        else:
            self._groups = [self._group("whole head", np.ones(len(self._names), bool))] + [
                self._group(name, mask)._replace(caution=REGION_CAUTION)
                for name, mask in regions(montage).items()
            ]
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
        self._baseline.add(window)
        if self.learning_left_s:
            self._baseline.accept_newest()
            if self.learning_left_s:
                return
        groups = self._groups
        if self._follow_selection:
            groups = [self._group("selected", window.selected), *groups]
        verdicts = [verdict for group in groups if (verdict := self._judge(group))]
        if not verdicts:
            self._end("The signal became too poor to follow this warning.")
            self.reading = None
            return
        self._decide(max(verdicts, key=lambda verdict: verdict.ratio))

    def _group(self, name: str, channels: Mask) -> _Group:
        return _Group(name, channels, self._baseline.pairs_among(channels))

    def _judge(self, group: _Group) -> _Verdict | None:
        settings = self._settings
        smoothed, mean, area, spread = self._baseline.running_area(
            group.pairs, by_strength=self._follow_selection and settings.direction != "rise"
        )
        if math.isnan(area):
            return None
        # A steady baseline makes tiny changes significant, so the change must also be large.
        least = settings.min_change * mean * AREA_WINDOWS
        threshold = max(settings.threshold_sd * group.caution * spread, least)
        if settings.direction == "drop" or (settings.direction == "both" and area < 0):
            threshold = -threshold
        reading = AreaReading(smoothed, mean, area, threshold)
        return _Verdict(area / threshold if threshold else 0.0, group, reading, spread)

    def _decide(self, verdict: _Verdict) -> None:
        self.reading = verdict.reading
        self._crossed_s = self._crossed_s + WINDOW_S if verdict.ratio >= 1 else 0
        self._calm_s = self._calm_s + WINDOW_S if verdict.ratio < CLEAR_RATIO else 0
        if self.finding is None and self._crossed_s > self._settings.min_duration_s:
            self.finding, self._episode_s = self._describe(verdict), 0
        if self.finding is None:
            return
        self._baseline.reject_waiting()
        self._episode_s += WINDOW_S
        if self._calm_s >= CLEAR_AFTER_S:
            self._end("Synchrony is back at its usual level.")
        elif self._episode_s >= LONGEST_EPISODE_S:
            self._baseline = Baseline(self._names)
            self._disarm("The change has lasted 30 minutes, and is being learnt as usual.")

    def _end(self, why: str | None) -> None:
        self.finding, self.ending, self._crossed_s = None, why, 0

    def _disarm(self, why: str | None) -> None:
        self._end(why)
        self._baseline.forget_recent()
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
                "group": verdict.group.name,
            },
        )
