"""Energy and coherence of each seizure, against the stretch just before it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ictalert.studies import statistics
from ictalert.studies.signals import Progress, Signal, band_pass
from ictalert.studies.statistics import Tests, mean
from replay.annotations import annotations_of, wording_of
from replay.source import Seizure
from streamer.arrays import F64, Mask
from streamer.bands import BANDS
from streamer.connectivity import band_coherence
from streamer.errors import InputError
from streamer.features.pairs import WIJAYANTO_PAIRS
from streamer.text import listing

PAIRS = [(group, a, b) for group, pairs in WIJAYANTO_PAIRS.items() for a, b in pairs]
CHANNELS = [name for pair in WIJAYANTO_PAIRS["inter"] for name in pair]
ENDS = np.array([(CHANNELS.index(a), CHANNELS.index(b)) for _, a, b in PAIRS])
SHORTEST_S = 4.0
LONGEST_S = 300.0


@dataclass(frozen=True)
class Comparison:
    """One seizure. ``energy`` is (channels,) in uV^2; the coherences are (bands, pairs)."""

    signal: Signal
    seizure: Seizure
    length_s: float
    pieces: int
    energy: F64
    before: F64
    during: F64


@dataclass(frozen=True)
class Findings:
    """Arrays start with the seizure axis. ``tests`` are (bands, pairs), and positive for a fall.

    ``relation`` is (seizures, bands): the rank correlation, across channels, of energy with fall.
    """

    annotated: int
    comparisons: list[Comparison]
    before: F64
    during: F64
    relative_energy: F64
    selected: Mask
    channel_fall: F64
    relation: F64
    tests: tuple[Tests, Tests, Tests]
    relation_tests: tuple[Tests, Tests]


def analyse(signals: Sequence[Signal], notes: list[str], on_progress: Progress | None) -> Findings:
    comparisons: list[Comparison] = []
    read = [annotations_of(signal.recording) for signal in signals]
    said = wording_of(read) + [note for one in read for note in one.notes]
    annotated = [(signal, one.seizures) for signal, one in zip(signals, read, strict=True)]
    if not any(seizures for _, seizures in annotated):
        advice = (
            "No seizure is annotated. Mark them in the recordings, or beside each recording X put "
            "X_events.tsv with the columns onset, duration and eventType ('sz')."
        )
        raise InputError(" ".join([advice, *said[:2]]))
    # First, because the terminal shows only the first notes.
    notes[:0] = said
    if unknown := [signal.name for signal, seizures in annotated if seizures is None]:
        notes.append(f"Without seizure annotations: {listing(unknown)}.")
    problems: list[str] = []
    for done, (signal, seizures) in enumerate(annotated, 1):
        comparisons += _compare_all(signal, seizures or [], problems)
        if on_progress:
            on_progress(done / len(signals))
    if not comparisons:
        raise InputError(f"No seizure can be compared. {problems[-1]}")
    notes += problems
    return _summarise(comparisons, sum(len(seizures or ()) for _, seizures in annotated))


def _compare_all(
    signal: Signal, seizures: Sequence[Seizure], problems: list[str]
) -> Iterator[Comparison]:
    absent = [name for name in CHANNELS if name not in signal.names]
    if seizures and absent:
        problems.append(
            f"{signal.name} lacks {listing(absent)}. Supply those derivations or their 10-20 "
            "electrodes to have all 40 pairs."
        )
    if not any(a not in absent and b not in absent for _, a, b in PAIRS):
        return
    calm_s = 0.0
    for seizure in seizures:
        onset_s, stop_s = seizure.onset_s, seizure.onset_s + seizure.duration_s
        spans = signal.unbroken(calm_s, stop_s)
        first_s, last_s = next((s for s in spans if s[0] <= onset_s < s[1]), (onset_s, onset_s))
        calm_s = max(calm_s, stop_s)
        length_s = min(onset_s - first_s, last_s - onset_s, LONGEST_S)
        where = f"{signal.name}: left out the seizure at {onset_s:g} s"
        if length_s < SHORTEST_S:
            problems.append(
                f"{where}. Supply {SHORTEST_S:g} s or more of unbroken signal on both sides of the "
                "onset, and the seizure's duration."
            )
            continue
        pieces = int((last_s - onset_s) / length_s + 1e-9)
        starts_s = onset_s + length_s * np.arange(-1, pieces)
        energy, coherence = zip(*(_measure(signal, at, length_s) for at in starts_s), strict=True)
        before, during = coherence[0], mean(coherence[1:])
        unpaired = 0 * (before + during)
        if np.isnan(unpaired).all():
            problems.append(f"{where}, where the signal is flat. Supply one with live electrodes.")
            continue
        total = mean(energy[1:]) * pieces
        yield Comparison(
            signal, seizure, length_s, pieces, total, before + unpaired, during + unpaired
        )


def _measure(signal: Signal, start_s: float, length_s: float) -> tuple[F64, F64]:
    """Each stretch is filtered alone, so that the seizure cannot leak into the one before it."""
    channels = signal.read(start_s, int(length_s * signal.rate_hz), CHANNELS)
    channels = band_pass(channels, signal.rate_hz, *BANDS["full"])
    live = np.isfinite(channels[:, 0])
    matrices = np.stack(list(band_coherence(np.nan_to_num(channels), signal.rate_hz).values()))
    coherence = matrices[:, ENDS[:, 0], ENDS[:, 1]].astype(np.float64)
    return (channels**2).sum(axis=1), np.where(live[ENDS].all(axis=1), coherence, np.nan)


def _summarise(comparisons: list[Comparison], annotated: int) -> Findings:
    before = np.stack([one.before for one in comparisons])
    during = np.stack([one.during for one in comparisons])
    energy = np.stack([one.energy / mean(one.energy) for one in comparisons])
    people = [one.signal.person for one in comparisons]
    fall = before - during
    channel_fall = np.stack(
        [
            mean(fall[..., np.isin(ENDS, index).any(axis=1)], axis=2)
            for index in range(len(CHANNELS))
        ],
        axis=2,
    )
    relation = np.array(
        [
            [_rank_correlation(energies, falls) for falls in bands]
            for energies, bands in zip(energy, channel_fall, strict=True)
        ]
    )
    return Findings(
        annotated=annotated,
        comparisons=comparisons,
        before=before,
        during=during,
        relative_energy=energy,
        selected=energy > 1,
        channel_fall=channel_fall,
        relation=relation,
        tests=(
            statistics.independent_t("seizure", before, during),
            statistics.one_sample_t("paired_t", "seizure", fall),
            statistics.one_sample_t("paired_t", "person", statistics.means_by(fall, people)),
        ),
        relation_tests=(
            statistics.one_sample_t("energy_fall_t", "seizure", relation),
            statistics.one_sample_t(
                "energy_fall_t", "person", statistics.means_by(relation, people)
            ),
        ),
    )


def _rank_correlation(first: F64, second: F64) -> float:
    known = np.isfinite(first + second)
    if known.sum() < 4 or not (np.ptp(first[known]) and np.ptp(second[known])):
        return np.nan
    return float(stats.spearmanr(first[known], second[known]).statistic)
