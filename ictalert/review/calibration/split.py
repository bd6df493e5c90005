"""Cut a patient's recordings into earlier ones to tune on and later ones to score."""

from collections.abc import Sequence
from datetime import datetime
from itertools import accumulate

from ictalert.review.evaluation.excerpt import Excerpt
from ictalert.review.scoring.prediction import MAX_LEAD_S, is_preceded, leading
from ictalert.review.scoring.spans import Span, total_s
from replay.timeline import Timeline

# Keeps a seizure's aftermath out of the first baseline of the later part.
_AFTERMATH_S = 300.0


def split(timelines: Sequence[Timeline], learning_s: float) -> tuple[list[Excerpt], list[Excerpt]]:
    """Half of the seizures that can be scored fall on each side, and an odd one on the later.

    Within that, the cut is as near to the middle of the signal as it can be. It depends on times
    alone, never on the EEG.
    """
    ordered = sorted(timelines, key=lambda timeline: timeline.time_at(0) or datetime.max)
    # One axis for all, on which no timeline is within reach of the one before it.
    origins_s = [0.0, *accumulate(one.duration_s + 2 * MAX_LEAD_S for one in ordered[:-1])]
    placed = list(zip(origins_s, ordered, strict=True))
    signal = [
        (origin_s + offset_s, origin_s + offset_s + recording.duration_s)
        for origin_s, timeline in placed
        for offset_s, recording in timeline.recordings
    ]
    seizures = [
        (origin_s + onset_s, origin_s + onset_s + duration_s)
        for origin_s, timeline in placed
        for onset_s, duration_s in timeline.seizures
    ]
    cut_s = _middle_s(signal)
    onsets_s = [onset_s for onset_s, _ in leading(seizures) if is_preceded(onset_s, signal)]
    if onsets_s:
        first_later_s = onsets_s[len(onsets_s) // 2]
        ends_s = [end_s + _AFTERMATH_S for onset_s, end_s in seizures if onset_s < first_later_s]
        cut_s = max([min(cut_s, first_later_s - MAX_LEAD_S - learning_s), *ends_s])
    earlier = [Excerpt(one, stop_s=round(cut_s - origin_s)) for origin_s, one in placed]
    later = [Excerpt(one, start_s=round(cut_s - origin_s)) for origin_s, one in placed]
    return [one for one in earlier if one.signal_s], [one for one in later if one.signal_s]


def _middle_s(signal: list[Span]) -> float:
    left_s = total_s(signal) / 2
    for start_s, stop_s in signal[:-1]:
        if left_s <= stop_s - start_s:
            return start_s + left_s
        left_s -= stop_s - start_s
    return signal[-1][0] + left_s
