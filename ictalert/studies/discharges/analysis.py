"""Links of strong coherence in the second around each discharge, counted by region."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ictalert.figures.headmap import locate
from ictalert.studies import statistics
from ictalert.studies.epochs import Discharge, plain, read_epochs, shared_electrodes
from ictalert.studies.signals import Progress, band_pass, placed
from ictalert.studies.statistics import Tests
from streamer.arrays import F64, Mask
from streamer.connectivity import band_coherence
from streamer.errors import InputError
from streamer.text import listing

# The paper's 0.1-4, 5-8, 9-13 and 14-25 Hz. Segments of 0.5 s have a bin every 2 Hz, and edges
# halfway between bins take the same ones at rates where that is only nearly so.
BANDS = {"delta": (0.1, 5.0), "theta": (5.0, 9.0), "alpha": (9.0, 13.0), "beta": (13.0, 25.0)}
THRESHOLDS = (0.5, 0.7, 0.8, 0.9, 0.95)
REGIONS = ("left", "right", "left-right", "front", "back", "front-back")
MAX_TYPES = 12
FEWEST_PAIRED = 3

_PASSBAND_HZ = (0.1, 30.0)
_CONTEXT_S = 5.0
_COMPLEX = re.compile(r"spike.*wave|slow|complex|repetitive|(?<![a-z])(ssc|rss|g?sw|spsw)(?![a-z])")
_NOISE_EPOCHS = 200


@dataclass(frozen=True)
class Kind:
    """One type of discharge.

    ``coherence`` is the mean, (bands, electrodes, electrodes). ``counts`` is (epochs, regions,
    bands, thresholds), and ``totals`` counts over the whole head, (epochs, bands, thresholds).
    """

    name: str
    discharges: list[Discharge]
    coherence: F64
    counts: F64
    totals: F64


@dataclass(frozen=True)
class Findings:
    """``by_region`` is (kinds, bands, thresholds), and ``by_type`` (bands, thresholds).

    ``post_hoc`` is (pairs of kinds, bands, thresholds), by epoch and by person. ``paired`` says
    whether types were compared within people. ``chance`` is ``totals`` for noise.
    """

    names: list[str]
    possible: F64
    kinds: list[Kind]
    chance: F64
    by_region: list[Tests]
    by_type: list[Tests]
    post_hoc: list[Tests]
    paired: bool


def lead_s(kind: str) -> float:
    """How much of the epoch precedes the mark: less for a complex, whose slow wave needs room."""
    return 0.2 if _COMPLEX.search(plain(kind)) else 0.5


def analyse(found: Sequence[Discharge], notes: list[str], on_progress: Progress | None) -> Findings:
    types = dict.fromkeys(discharge.kind for discharge in found)
    if len(types) > MAX_TYPES:
        raise InputError(
            f"There are {len(types)} types of discharge, and the limit is {MAX_TYPES}: "
            f"{listing(map(repr, types))}. Choose some with --label."
        )
    shared = shared_electrodes(found, notes)
    known = placed(one.signal for one in found)
    names = [name for name in shared if name in known]
    regions = region_pairs(names)
    if not regions.any(axis=1).all():
        raise InputError(
            "Counting links needs two 10-20 or 10-10 electrodes each on the left, right, front and "
            f"back; found {listing(names) or 'none'}. Supply a recording with standard labels."
        )
    if unplaced := [name for name in shared if name not in names]:
        notes.append(f"Left out as having no standard position: {listing(unplaced)}.")

    sums = dict.fromkeys(types, np.zeros(()))
    epochs: dict[str, list[tuple[Discharge, F64, F64]]] = {kind: [] for kind in types}
    for one, samples in read_epochs(found, lambda d: _read(d, names), notes, on_progress):
        coherence = epoch_coherence(samples, one.signal.rate_hz)
        links = _links(coherence)
        sums[one.kind] = sums[one.kind] + coherence
        epochs[one.kind].append((one, np.einsum("rp,btp->rbt", 1.0 * regions, links), links.sum(2)))
    kinds = []
    for name, measured in epochs.items():
        if measured:
            kept, counts, totals = zip(*measured, strict=True)
            mean = sums[name] / len(kept)
            kinds.append(Kind(name, list(kept), mean, np.stack(counts), np.stack(totals)))
    possible = regions.sum(axis=1).astype(np.float64)
    return Findings(
        names,
        possible,
        kinds,
        _chance(len(names)),
        _region_tests(kinds, possible),
        *_type_tests(kinds),
    )


def region_pairs(names: Sequence[str]) -> Mask:
    """(regions, pairs in ``triu_indices`` order). Electrodes on a dividing line are in neither."""
    first, second = np.triu_indices(len(names), 1)
    x, y = np.sign(locate(names).round(3)).T
    masks = []
    for side in (-x, y):
        a, b = side[first], side[second]
        masks += [(a > 0) & (b > 0), (a < 0) & (b < 0), a * b < 0]
    return np.array(masks)


def epoch_coherence(samples: F64, rate_hz: float) -> F64:
    """(bands, electrodes, electrodes), from three half-overlapping segments."""
    bands = band_coherence(samples, rate_hz, BANDS, segment_s=samples.shape[1] / 2 / rate_hz)
    return np.stack(list(bands.values())).astype(np.float64)


def _read(discharge: Discharge, names: Sequence[str]) -> F64 | None:
    signal, rate_hz = discharge.signal, discharge.signal.rate_hz
    # With an odd segment, as at 250 Hz, the third would not fit and the bias would differ.
    count = 4 * round(rate_hz / 4)
    start_s = discharge.onset_s - lead_s(discharge.kind)
    stop_s = start_s + count / rate_hz
    for low_s, high_s in signal.unbroken(start_s - _CONTEXT_S, stop_s + _CONTEXT_S):
        if low_s <= start_s and stop_s <= high_s:
            if np.isnan(signal.read(start_s, count, names)).any():
                return None
            first = round(start_s * rate_hz) - round(low_s * rate_hz)
            context = signal.read(low_s, max(first + count, int((high_s - low_s) * rate_hz)), names)
            return band_pass(context, rate_hz, *_PASSBAND_HZ)[:, first : first + count]
    return None


def _links(coherence: F64) -> F64:
    """(bands, thresholds, pairs): 1 above the threshold, or else 0."""
    first, second = np.triu_indices(coherence.shape[1], 1)
    return (coherence[:, None, first, second] > np.array(THRESHOLDS)[:, None]).astype(np.float64)


def _chance(electrodes: int) -> F64:
    generator = np.random.default_rng(0)
    noise = (generator.standard_normal((electrodes, 128)) for _ in range(_NOISE_EPOCHS))
    totals = [_links(epoch_coherence(one - one.mean(axis=0), 128)).sum(axis=2) for one in noise]
    return statistics.mean(totals)


def _region_tests(kinds: Sequence[Kind], possible: F64) -> list[Tests]:
    size = possible[:, None, None]
    paper = [statistics.anova("", "", list(kind.counts.swapaxes(0, 1))) for kind in kinds]
    shares = [statistics.repeated_anova("", "", kind.counts / size) for kind in kinds]
    return [_join("anova_regions", "count", paper), _join("anova_regions", "epoch", shares)]


def _type_tests(kinds: Sequence[Kind]) -> tuple[list[Tests], list[Tests], bool]:
    if len(kinds) < 2:
        return [], [], False
    pairs = list(combinations(kinds, 2))
    by_person, paired = _by_person(kinds)
    by_type = [
        statistics.anova("anova_types", "count", [np.concatenate(kind.counts) for kind in kinds]),
        statistics.anova("anova_types", "epoch", [kind.totals for kind in kinds]),
        by_person,
    ]
    by_epoch = [statistics.anova("", "", [a.totals, b.totals]) for a, b in pairs]
    post_hoc = [
        _join("anova_two_types", "epoch", by_epoch),
        _join("anova_two_types", "person", [_by_person(pair)[0] for pair in pairs]),
    ]
    return by_type, post_hoc, paired


def _by_person(kinds: Sequence[Kind]) -> tuple[Tests, bool]:
    """Do the types differ, with each person counted once? Also whether the test is paired.

    People differ far more than one person's types do, so those with several types are their own
    controls. If they are too few, the people with a single type are compared instead.
    """
    owners = [np.array([one.signal.person for one in kind.discharges]) for kind in kinds]
    means = np.array(
        [
            [
                statistics.mean(kind.totals[of == person])
                for kind, of in zip(kinds, owners, strict=True)
            ]
            for person in np.unique(np.concatenate(owners))
        ]
    )
    has = np.isfinite(means[:, :, 0, 0])
    shared = has.sum(axis=1) > 1
    single = [means[has[:, index] & ~shared, index] for index in range(len(kinds))]
    single = [group for group in single if len(group)]
    can_compare = 1 < len(single) < sum(map(len, single))
    if shared.sum() >= FEWEST_PAIRED or (shared.any() and not can_compare):
        return statistics.repeated_anova("anova_types", "person", means[shared]), True
    return statistics.anova("anova_types", "person", single), False


def _join(name: str, unit: str, parts: Sequence[Tests]) -> Tests:
    """Along a new first axis, and corrected as one family."""
    n, statistic, p = zip(*((part.n, part.statistic, part.p) for part in parts), strict=True)
    return statistics.family(name, unit, np.stack(n), np.stack(statistic), np.stack(p))
