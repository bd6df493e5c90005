"""The settings of the warning that are tried, and which of them is taken."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ictalert.review.calibration.pairs import Pair
from ictalert.review.scoring.prediction import PredictionCounts
from service.detection.settings import WarningSettings

SCALES = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 3.0)
PAIR_COUNTS = (4, 12)
_LARGEST_CHANGE = 0.9


class Choice(NamedTuple):
    warning: WarningSettings
    counts: PredictionCounts
    within_budget: bool
    is_fitted_to_seizures: bool


def candidates(given: WarningSettings, changes: Mapping[Pair, float]) -> list[WarningSettings]:
    """The given pairs and direction come first. Without changes, only the threshold varies."""
    kinds = [(given.direction, given.pairs)]
    if changes:
        falling = sorted((pair for pair in changes if changes[pair] < 0), key=changes.__getitem__)
        rising = sorted((pair for pair in changes if changes[pair] > 0), key=changes.__getitem__)
        kinds += [("drop", ()), ("rise", ())]
        for count in PAIR_COUNTS:
            kinds += [("drop", tuple(falling[:count])), ("rise", tuple(rising[::-1][:count]))]
    return [
        given.model_copy(
            update={
                "direction": direction,
                "pairs": pairs,
                # The threshold is the greater of these two, so they move together.
                "threshold_sd": round(given.threshold_sd * scale, 6),
                "min_change": round(min(given.min_change * scale, _LARGEST_CHANGE), 6),
            }
        )
        for direction, pairs in dict.fromkeys(kinds)
        for scale in SCALES
    ]


def choose(
    tried: Sequence[WarningSettings], counts: Sequence[PredictionCounts], budget_per_h: float
) -> Choice:
    """``tried`` is from ``candidates``."""

    def fits(number: int, margin: int = 0) -> bool:
        return 3600 * (counts[number].false_warnings + margin) <= (
            budget_per_h * counts[number].armed_clear_s
        )

    def kind(number: int) -> int:
        return number // len(SCALES)

    def merit(number: int) -> tuple[int, int]:
        return counts[number].warned, -counts[number].false_warnings

    if useful := [n for n in range(len(tried)) if fits(n) and counts[n].warned]:
        best = max(map(merit, useful))
        equal = [n for n in useful if merit(n) == best]
        # What does best over the widest range of thresholds, at the middle of that range, is the
        # least likely to have done so by luck. A tie goes to the earlier, simpler kind.
        ranges = [[n for n in equal if kind(n) == kind(first)] for first in equal]
        widest = max(ranges, key=len)
        chosen = widest[len(widest) // 2]
        return Choice(tried[chosen], counts[chosen], True, True)

    # With no seizure to show for it, a threshold is lowered only if there is a warning to spare.
    given = range(len(SCALES))
    quiet = [n for n in given if fits(n, margin=SCALES[n] < 1)]
    chosen = quiet[0] if quiet else min(given, key=lambda n: counts[n].false_warnings)
    return Choice(tried[chosen], counts[chosen], fits(chosen), False)
