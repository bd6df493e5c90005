"""The simulated patient: background, artefacts, falls in synchrony and seizures on one clock."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from replay.simulated.artefacts import Artefacts
from replay.simulated.background import Background
from replay.simulated.noise import Floats, ramp
from replay.simulated.scalp import ELECTRODES, distances_from
from replay.simulated.seizure import AFTERMATH_S, SimulatedSeizure
from replay.simulated.sleep import Change, Hypnogram, State
from replay.source import Block, Samples, Seizure
from streamer.errors import InputError
from streamer.header import SignalHeader, check_rate

_PAGE_S = 16
# Halves the correlation between regions.
_DROP_DEPTH = 0.5
_DROP_RAMP_S = 20.0
# Takes in an electrode's neighbours and theirs: about one lobe.
_REGION_RADIUS = 0.85


class Drop(NamedTuple):
    """A fall in synchrony over the whole head, or only ``around`` an electrode such as "T7"."""

    start_s: float
    stop_s: float
    around: str | None = None


class SimulatedPatient:
    """19 referential electrodes in uV. A sample depends only on the arguments and on its time.

    ``states`` lists changes of state as (start_s, state). Without it the patient is awake for over
    half an hour, then dozes, sleeps and wakes, and does so again every two hours.
    """

    name = "simulated"
    start = datetime(2000, 1, 1)
    notes = ("This is a simulated patient. It shows the software at work, not its accuracy.",)

    def __init__(
        self,
        seed: int = 0,
        *,
        duration_s: float,
        rate_hz: float = 256,
        drops: Iterable[tuple[float, float] | tuple[float, float, str | None]] = (),
        seizures: Iterable[tuple[float, float]] = (),
        states: Iterable[Change] | None = None,
    ) -> None:
        check_rate(rate_hz)
        self._n_samples = round(duration_s * rate_hz)
        self.duration_s = self.signal_s = self._n_samples / rate_hz
        self.drops = [Drop(*drop) for drop in drops]
        self.seizures = sorted(Seizure(*seizure) for seizure in seizures)
        if any(seizure.duration_s <= 0 for seizure in self.seizures):
            raise InputError("A simulated seizure is (onset_s, duration_s), and lasts over 0 s.")
        count = len(ELECTRODES)
        self.header = SignalHeader(
            self.name, float(rate_hz), ELECTRODES, ("uV",) * count, ("EEG",) * count
        )
        self.headers = (self.header,)
        self._page_samples = _PAGE_S * round(rate_hz)
        self._regions = [_region(drop.around) for drop in self.drops]
        self._hypnogram = Hypnogram(seed, None if states is None else list(states))
        self._background = Background(seed, rate_hz, self._page_samples)
        self._artefacts = Artefacts(seed, rate_hz, self._page_samples)
        focus = "T8" if seed % 2 else "T7"
        self._episodes = [
            SimulatedSeizure((seed, 20, number), seizure, focus, rate_hz, self._page_samples)
            for number, seizure in enumerate(self.seizures)
        ]

    def state_at(self, position_s: float) -> State:
        return self._hypnogram.state_at(position_s)

    def time_at(self, position_s: float) -> datetime:
        return self.start + timedelta(seconds=position_s)

    def name_at(self, position_s: float) -> str:
        return self.name

    def is_annotated(self, position_s: float) -> bool:
        return True

    def read(self, start_s: float, stop_s: float) -> Samples:
        """(samples, channels), cut to the patient's duration."""
        start, stop = (
            round(min(max(time_s, 0), self.duration_s) * self.header.rate_hz)
            for time_s in (start_s, stop_s)
        )
        first, skipped = divmod(start, self._page_samples)
        pages = range(first, max(stop - 1, start) // self._page_samples + 1)
        return np.concatenate([self._page(page) for page in pages])[skipped:][
            : max(stop - start, 0)
        ]

    def blocks(self) -> Iterator[Block]:
        for number, first in enumerate(range(0, self._n_samples, self._page_samples)):
            samples = self._page(number)[: self._n_samples - first]
            yield Block(self.header, first / self.header.rate_hz, samples)

    def _page(self, number: int) -> Samples:
        first = number * self._page_samples
        times_s = np.arange(first, first + self._page_samples) / self.header.rate_hz
        drops = [
            (region, _depth(drop, times_s))
            for drop, region in zip(self.drops, self._regions, strict=True)
            if drop.start_s < times_s[-1] and times_s[0] < drop.stop_s + _DROP_RAMP_S
        ]
        episodes = [
            episode
            for episode in self._episodes
            if episode.onset_s < times_s[-1] and times_s[0] < episode.end_s + AFTERMATH_S
        ]
        awake, strain_uv = np.ones(len(times_s)), np.zeros(len(times_s))
        for episode in episodes:
            awake *= 1 - episode.impairment(times_s)
            strain_uv += episode.strain_uv(times_s)
        levels = self._hypnogram.levels(times_s)
        levels = levels._replace(alpha=levels.alpha * awake, blinks=levels.blinks * awake)
        eeg = self._background.page(number, times_s, levels, drops)
        eeg += self._artefacts.page(number, times_s, levels, strain_uv)
        for episode in episodes:
            eeg += episode.page(number, times_s)
        return np.ascontiguousarray(eeg.T)


def demo_patient(seed: int = 0) -> SimulatedPatient:
    """Ten minutes: five of background, a fall in synchrony, then a seizure and its aftermath."""
    return SimulatedPatient(seed, duration_s=600, drops=[(300, 510)], seizures=[(510, 50)])


def _depth(drop: Drop, times_s: Floats) -> Floats:
    ending = ramp(times_s, drop.stop_s, _DROP_RAMP_S)
    return _DROP_DEPTH * ramp(times_s, drop.start_s, _DROP_RAMP_S) * (1 - ending)


def _region(around: str | None) -> Floats:
    if around is None:
        return np.ones(len(ELECTRODES))
    for name in ELECTRODES:
        if name.upper() == around.upper():
            return (distances_from(name) < _REGION_RADIUS).astype(float)
    raise InputError(f"No simulated electrode {around!r}. Choose from {', '.join(ELECTRODES)}.")
