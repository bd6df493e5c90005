"""Aggarwal and Gandhi's running-area rule, exactly as published."""

from collections import deque
from itertools import pairwise

import numpy as np

from service.detection.finding import AreaReading, Finding, listed
from service.detection.named_pairs import present_pairs, required_pairs
from service.detection.settings import WarningSettings
from streamer.arrays import F64
from streamer.channels.derivation import Montage
from streamer.features.extractor import Window
from streamer.features.pairs import AGGARWAL_BIPOLAR_PAIRS, AGGARWAL_ELECTRODE_PAIRS
from streamer.features.quality import FLAT
from streamer.features.timing import WINDOW_S

SMOOTHING_WINDOWS = 4
AREA_WINDOWS = 10


class RunningArea:
    """For each pair: smooth MPC over 4 windows, take off its running mean, and sum the last 10.

    The running mean is that of all windows so far. Smoothing and sum use the windows that there
    are until they have their full number.
    """

    def __init__(self, pairs: int) -> None:
        self._latest: deque[F64] = deque(maxlen=SMOOTHING_WINDOWS)
        self._deviations: deque[F64] = deque(maxlen=AREA_WINDOWS)
        self._count = np.zeros(pairs)
        self.smoothed = np.zeros(pairs)
        self.mean = np.zeros(pairs)

    @property
    def windows_short(self) -> int:
        """How many more windows the sum needs to span its full 50 s."""
        return AREA_WINDOWS - len(self._deviations)

    def push(self, mpc: F64) -> F64:
        """Take one window's MPC for each pair and return the areas. NaN stands for no signal."""
        present = ~np.isnan(mpc)
        mpc = np.where(present, mpc, self.mean)
        self._count += present
        self.mean = self.mean + (mpc - self.mean) / np.maximum(self._count, 1)
        self._latest.append(np.where(self._count > 0, mpc, np.nan))
        known = np.maximum((~np.isnan(self._latest)).sum(axis=0), 1)
        self.smoothed = np.nansum(self._latest, axis=0) / known
        self._deviations.append(self.smoothed - self.mean)
        area: F64 = np.sum(self._deviations, axis=0)
        return area


class PaperWarning:
    """Warns while the area of any pair is below -0.4. Only dead channels are left out."""

    def __init__(self, settings: WarningSettings, montage: Montage) -> None:
        self._settings = settings
        self._pair_names: list[tuple[str, str]] = []
        self.finding: Finding | None = None
        self.reading: AreaReading | None = None
        self.ending: str | None = None
        self.change_montage(montage)

    @property
    def learning_left_s(self) -> float:
        return float(WINDOW_S * self._area.windows_short)

    @property
    def armed(self) -> bool:
        return not self._area.windows_short

    def change_montage(self, montage: Montage) -> None:
        names = montage.names
        # Where the paper's pairs are absent, channels next to each other stand in for neighbours.
        pairs = (
            required_pairs(montage, self._settings.pairs)
            or present_pairs(montage, AGGARWAL_ELECTRODE_PAIRS + AGGARWAL_BIPOLAR_PAIRS)
            or list(pairwise(range(len(names))))
        )
        self._first, self._second = np.array(pairs).T
        pair_names = [(names[a], names[b]) for a, b in pairs]
        if pair_names != self._pair_names:
            self._pair_names = pair_names
            self._area = RunningArea(len(pairs))
            self.forget_episode()

    def forget_episode(self) -> None:
        self.finding = None

    def push(self, window: Window, in_seizure: bool) -> None:
        if window.index % WINDOW_S:
            return
        alive = window.quality < FLAT
        mpc = window.mpc[self._first, self._second].astype(np.float64)
        areas = self._area.push(np.where(alive[self._first] & alive[self._second], mpc, np.nan))
        if not self.armed:
            return
        direction = self._settings.direction
        excess = {"drop": -areas, "rise": areas, "both": np.abs(areas)}[direction]
        worst = int(np.argmax(excess))
        rising = direction == "rise" or (direction == "both" and areas[worst] > 0)
        limit = self._settings.paper_threshold
        self.reading = AreaReading(
            float(self._area.smoothed[worst]),
            float(self._area.mean[worst]),
            float(areas[worst]),
            limit if rising else -limit,
        )
        if excess[worst] <= limit:
            self.finding = None
        elif self.finding is None:
            pairs = [self._pair_names[pair] for pair in np.flatnonzero(excess > limit)]
            channels = list(dict.fromkeys(name for pair in pairs for name in pair))
            self.finding = Finding(
                "mpc_rise" if rising else "mpc_drop",
                f"Synchrony has {'risen' if rising else 'fallen'} at {listed(channels)}, by the "
                "published rule, which is often wrong: check the patient.",
                channels,
                {
                    "area": round(self.reading.area, 4),
                    "threshold": self.reading.threshold,
                    "pair": list(self._pair_names[worst]),
                },
            )
