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
MOCK, OTHERS = "mock seizure", "other seizures"


@dataclass(frozen=True)
class Comparison:
    """One seizure. ``energy`` is (channels,) in uV^2; the coherences are (bands, pairs).

    ``mock_relation`` is (bands,): the relation of energy with fall across an onset that is made up,
    in the signal before the real one. It is NaN where that is too short.
    """

    signal: Signal
    seizure: Seizure
    length_s: float
    pieces: int
    energy: F64
    before: F64
    during: F64
    mock_relation: F64


@dataclass(frozen=True)
class Findings:
    """Arrays start with the seizure axis. ``tests`` are (bands, pairs), and positive for a fall.

    ``relation`` is (seizures, bands): the rank correlation, across channels, of energy with fall.
    Zero is no null for it, so ``controls`` gives the same for mock seizures and with the energy of
    the person's other seizures. ``relation_tests`` are against each, by seizure and by person.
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
    controls: dict[str, F64]
    relation_tests: dict[str, tuple[Tests, Tests]]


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
        mock = _mock_relation(signal, onset_s, min(length_s, (onset_s - first_s) / 2))
        yield Comparison(
            signal, seizure, length_s, pieces, total, before + unpaired, during + unpaired, mock
        )


def _mock_relation(signal: Signal, onset_s: float, length_s: float) -> F64:
    """The last stretch before the onset stands for a seizure, against the one before that."""
    if length_s < SHORTEST_S:
        return np.full(len(BANDS), np.nan)
    _, before = _measure(signal, onset_s - 2 * length_s, length_s)
    energy, during = _measure(signal, onset_s - length_s, length_s)
    return _relation(energy, _by_channel(before - during))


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
    channel_fall = _by_channel(fall)
    relation = np.stack([_relation(*one) for one in zip(energy, channel_fall, strict=True)])
    controls = {
        MOCK: np.stack([one.mock_relation for one in comparisons]),
        OTHERS: _with_other_energy(energy, channel_fall, people),
    }

    def against(control: str, name: str) -> tuple[Tests, Tests]:
        excess = relation - controls[control]
        return (
            statistics.one_sample_t(name, "seizure", excess),
            statistics.one_sample_t(name, "person", statistics.means_by(excess, people)),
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
        controls=controls,
        relation_tests={
            MOCK: against(MOCK, "energy_fall_t"),
            OTHERS: against(OTHERS, "own_energy_t"),
        },
    )


def _by_channel(by_pair: F64) -> F64:
    """From (..., pairs) to (..., channels): the mean of the pairs that each belongs to."""
    members = [np.isin(ENDS, index).any(axis=1) for index in range(len(CHANNELS))]
    return np.stack([mean(by_pair[..., pairs], axis=-1) for pairs in members], axis=-1)


def _relation(energy: F64, channel_fall: F64) -> F64:
    """(bands,), from (channels,) and (bands, channels)."""
    return np.array([_rank_correlation(energy, fall) for fall in channel_fall])


def _with_other_energy(energy: F64, channel_fall: F64, people: Sequence[str]) -> F64:
    """(seizures, bands): each one's fall against the energy of the person's others, on average."""
    relation = np.full(channel_fall.shape[:2], np.nan)
    for index, person in enumerate(people):
        others = [n for n, owner in enumerate(people) if owner == person and n != index]
        if others:
            relation[index] = mean([_relation(energy[n], channel_fall[index]) for n in others])
    return relation


def _rank_correlation(first: F64, second: F64) -> float:
    known = np.isfinite(first + second)
    if known.sum() < 4 or not (np.ptp(first[known]) and np.ptp(second[known])):
        return np.nan
    return float(np.corrcoef(stats.rankdata([first[known], second[known]], axis=1))[0, 1])
