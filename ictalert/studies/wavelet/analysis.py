"""Phase coherence of all pairs in each condition, and the tests between conditions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ictalert.figures.headmap import locate
from ictalert.studies import statistics
from ictalert.studies.signals import Progress, placed
from ictalert.studies.statistics import Tests, mean
from ictalert.studies.wavelet.conditions import Plan
from ictalert.studies.wavelet.morlet import GRID_HZ, MorletTransform, measurable
from streamer.arrays import F64, Mask
from streamer.errors import InputError

BANDS = {"delta": (0.5, 4), "theta": (4, 7), "alpha": (7, 13), "beta": (13, 22), "gamma": (22, 50)}
DIRECTIONS = ("all", "sagittal", "lateral")
# With fewer pairs, Wilcoxon's test cannot reach p < 0.05.
FEWEST_UNITS = 6


@dataclass(frozen=True)
class Measurement:
    """One condition of one recording. Pairs are in ``triu_indices`` order over all the names.

    ``pieces`` is (pieces, bands, pairs). ``spectrum`` is (2, frequencies): the mean pair's
    coherence, and its surrogates' mean plus two standard deviations. The rest are (bands, pairs).
    """

    pieces: F64
    spectrum: F64
    surrogate_mean: F64
    surrogate_sd: F64
    against_surrogates: Tests


@dataclass(frozen=True)
class Contrast:
    """First condition minus second: (units, bands, pairs), and (units, bands, directions)."""

    differences: F64
    direction_differences: F64
    by_pair: Tests
    by_direction: Tests


@dataclass(frozen=True)
class Findings:
    """``measurements`` is by recording, then condition. ``directions`` is (directions, pairs).

    ``places`` repeats the names, with an empty one for each channel that cannot go on a map.
    """

    names: list[str]
    places: list[str]
    conditions: list[str]
    plans: list[Plan]
    measurements: list[list[Measurement]]
    directions: Mask
    contrast: Contrast | None

    def overall(self, pick: Callable[[Measurement], F64]) -> F64:
        """(conditions, ...): the mean over people, each of them the mean of their recordings."""
        values = np.array([[pick(one) for one in both] for both in self.measurements])
        return mean(statistics.means_by(values, [plan.signal.person for plan in self.plans]))


def analyse(conditions: list[str], plans: list[Plan], on_progress: Progress | None) -> Findings:
    names = list(dict.fromkeys(name for plan in plans for name in plan.signal.names))
    total, done = sum(len(starts_s) for plan in plans for starts_s in plan.starts_s), 0

    def on_piece() -> None:
        nonlocal done
        done += 1
        if on_progress:
            on_progress(done / total)

    measurements = [
        [_measure(plan, starts_s, names, on_piece) for starts_s in plan.starts_s] for plan in plans
    ]
    if not any(all(np.isfinite(one.pieces).any() for one in both) for both in measurements):
        raise InputError("No recording has two channels that are not flat. Supply one that has.")
    first, second = np.triu_indices(len(names), 1)
    known = placed(plan.signal for plan in plans)
    places = [name if name in known else "" for name in names]
    across, along = np.abs(locate(places)[first] - locate(places)[second]).round(3).T
    directions = np.array([np.ones(len(first), bool), along > across, along <= across])
    contrast = _contrast(plans, measurements, directions) if len(conditions) == 2 else None
    return Findings(names, places, conditions, plans, measurements, directions, contrast)


def _measure(
    plan: Plan, starts_s: Sequence[float], names: Sequence[str], on_piece: Callable[[], None]
) -> Measurement:
    rate_hz = plan.signal.rate_hz
    first, second = np.triu_indices(len(names), 1)
    # The frequencies above the paper's last band appear in the spectrum only.
    edges_hz = [*(low for low, _ in BANDS.values()), BANDS["gamma"][1]]
    bands = np.where(measurable(rate_hz, plan.piece_s), np.digitize(GRID_HZ, edges_hz) - 1, -1)
    pieces = np.full((len(starts_s), len(BANDS), len(first)), np.nan)
    spectra = np.full((len(starts_s), 2, len(GRID_HZ)), np.nan)
    shifted: dict[int, F64] = {}
    far: dict[int, Mask] = {}
    for piece, start_s in enumerate(starts_s):
        channels = plan.signal.read(start_s, int(plan.piece_s * rate_hz), names)
        live = np.isfinite(channels[first, 0] + channels[second, 0])
        transform = MorletTransform(np.nan_to_num(channels, copy=False), rate_hz)
        for band in np.unique(bands[bands >= 0]):
            result = transform.phase_coherence(GRID_HZ[bands == band])
            both = np.stack([result.by_frequency, result.chance])
            spectra[piece][:, bands == band] = mean(both[..., first[live], second[live]], axis=2)
            if band < len(BANDS):
                by_shift = result.by_shift[:, first, second] * live
                pieces[piece, band, live] = by_shift[0, live]
                shifted[band], far[band] = shifted.get(band, 0) + by_shift, result.far
        on_piece()

    counts = np.isfinite(pieces).sum(axis=0)
    centre, spread, p = np.full((3, len(BANDS), len(first)), np.nan)
    shifts = np.zeros((len(BANDS), 1), int)
    for band, sums in shifted.items():
        by_shift = sums / np.where(counts[band], counts[band], np.nan)
        centre[band], spread[band] = by_shift[far[band]].mean(0), by_shift[far[band]].std(0)
        # The real value is ranked among all shifts. Leaving out the near ones would make p too
        # small, because neighbouring shifts are not independent draws.
        p[band], shifts[band] = (by_shift >= by_shift[0]).mean(axis=0), len(by_shift)
    tests = statistics.family("phase_coherence", "shift", shifts, mean(pieces), p)
    return Measurement(pieces, mean(spectra), centre, spread, tests)


def _contrast(plans: list[Plan], measurements: list[list[Measurement]], masks: Mask) -> Contrast:
    """The unit is the largest of person, recording and pair of pieces of which there are enough."""
    by_recording = np.stack([mean(a.pieces) - mean(b.pieces) for a, b in measurements])
    by_piece = [
        one - other for a, b in measurements for one, other in zip(a.pieces, b.pieces, strict=False)
    ]
    levels = {
        "person": statistics.means_by(by_recording, [plan.signal.person for plan in plans]),
        "recording": by_recording,
        "piece": np.stack(by_piece),
    }
    unit = next((unit for unit, values in levels.items() if len(values) >= FEWEST_UNITS), "person")
    differences = levels[unit]
    by_direction = np.stack([mean(differences[..., mask], axis=2) for mask in masks], axis=2)
    return Contrast(
        differences,
        by_direction,
        statistics.wilcoxon(unit, differences),
        statistics.wilcoxon(unit, by_direction),
    )
