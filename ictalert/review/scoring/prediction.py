"""Warnings against the seizures that follow them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictalert.review.scoring.spans import Additive, Span, joined, overlap_s, total_s

MIN_LEAD_S = 60.0
PERIOD_S = 1800.0
MAX_LEAD_S = MIN_LEAD_S + PERIOD_S
MIN_ARMED_S = PERIOD_S / 2
"""A seizure counts if warnings were armed for this much of the time in which one would be right."""


@dataclass(frozen=True)
class ArmedClock:
    """One timeline with its unarmed time cut out. Times are armed seconds from its start."""

    armed_s: float
    warnings_s: tuple[float, ...]
    periods_s: tuple[Span, ...]
    """For each seizure that counts, when a warning would be right."""


@dataclass(frozen=True)
class PredictionCounts(Additive):
    seizures: int = 0
    """Those that count: the two kinds left out are not among them."""
    left_out_unarmed: int = 0
    left_out_clustered: int = 0
    warned: int = 0
    leads_s: tuple[float, ...] = ()
    warnings: int = 0
    false_warnings: int = 0
    unresolved: int = 0
    """False warnings of which over a tenth of the period was not recorded."""
    armed_s: float = 0.0
    armed_before_seizures_s: float = 0.0
    """The part in which a warning would be right for a seizure that counts."""
    warning_s: float = 0.0
    armed_before_any_seizure_s: float = 0.0
    """The part in which a warning would be right, also for a seizure that is left out."""
    clocks: tuple[ArmedClock, ...] = ()

    @property
    def armed_clear_s(self) -> float:
        """Armed time in which a warning would be false."""
        return max(self.armed_s - self.armed_before_any_seizure_s, 0.0)


def foretells(raised_s: float, onset_s: float) -> bool:
    return MIN_LEAD_S <= onset_s - raised_s <= MAX_LEAD_S


def leading(seizures: Sequence[Span]) -> list[Span]:
    """The first seizure of each cluster. One warning could be right for several in a cluster."""
    onsets_s = {onset_s for onset_s, _ in joined(seizures, MAX_LEAD_S)}
    return [seizure for seizure in joined(seizures) if seizure[0] in onsets_s]


def is_preceded(onset_s: float, spans: Sequence[Span]) -> bool:
    """Whether the spans cover enough of the time in which a warning would be right."""
    return _covered_s(onset_s, spans) >= MIN_ARMED_S


def _covered_s(onset_s: float, spans: Sequence[Span]) -> float:
    return overlap_s(spans, *_period(onset_s))


def _period(onset_s: float) -> Span:
    return onset_s - MAX_LEAD_S, onset_s - MIN_LEAD_S


def _armed_clock(
    armed: Sequence[Span], raised_s: Sequence[float], onsets_s: Sequence[float]
) -> ArmedClock:
    edges_s = np.ravel(armed)
    totals_s = np.cumsum([0.0, *(stop_s - start_s for start_s, stop_s in armed)])
    readings_s = np.repeat(totals_s, 2)[1:-1]

    def read(time_s: float) -> float:
        return float(np.interp(time_s, edges_s, readings_s))

    periods_s = tuple((read(start_s), read(stop_s)) for start_s, stop_s in map(_period, onsets_s))
    return ArmedClock(float(totals_s[-1]), tuple(map(read, raised_s)), periods_s)


def score_prediction(
    seizures: Sequence[Span],
    warnings: Sequence[Span],
    armed: Sequence[Span],
    signal: Sequence[Span],
) -> PredictionCounts:
    # A seizure that runs over two files is annotated in both.
    seizures = joined(seizures)
    raised = sorted(raised_s for raised_s, _ in warnings)
    first = [onset_s for onset_s, _ in leading(seizures)]
    counted = [onset_s for onset_s in first if is_preceded(onset_s, armed)]
    leads_s = tuple(
        onset_s - timely[0]
        for onset_s in counted
        if (timely := [raised_s for raised_s in raised if foretells(raised_s, onset_s)])
    )
    false = [at_s for at_s in raised if not any(foretells(at_s, onset) for onset, _ in seizures)]
    periods = joined(_period(onset_s) for onset_s, _ in seizures)
    return PredictionCounts(
        seizures=len(counted),
        left_out_unarmed=len(first) - len(counted),
        left_out_clustered=len(seizures) - len(first),
        warned=len(leads_s),
        leads_s=leads_s,
        warnings=len(raised),
        false_warnings=len(false),
        unresolved=sum(
            overlap_s(signal, at_s + MIN_LEAD_S, at_s + MAX_LEAD_S) < 0.9 * PERIOD_S
            for at_s in false
        ),
        armed_s=total_s(armed),
        armed_before_seizures_s=sum(_covered_s(onset_s, armed) for onset_s in counted),
        warning_s=sum(overlap_s(armed, *warning) for warning in warnings),
        armed_before_any_seizure_s=sum(overlap_s(armed, *period) for period in periods),
        clocks=(_armed_clock(armed, raised, counted),) if armed else (),
    )
