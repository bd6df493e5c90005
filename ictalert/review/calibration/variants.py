"""Many settings of the warning at once: each is the service's own rule, on the same windows."""

from collections.abc import Callable, Sequence

from ictalert.review.analyze import analyze
from ictalert.review.evaluation.excerpt import Excerpt
from ictalert.review.evaluation.tally import Trace
from ictalert.review.scoring.prediction import PredictionCounts, score_prediction
from ictalert.review.scoring.spans import Span, extend
from service.detection.monitor import outlasts_baseline, outlasts_episodes
from service.detection.settings import WarningSettings
from service.detection.snapshot import Snapshot
from service.detection.warning import BaselineWarning
from service.settings.model import Settings


class _Variant:
    """Drives one rule as ``Monitor`` does."""

    def __init__(self, settings: WarningSettings, common: Settings, first: Snapshot) -> None:
        self._settings, self._common = settings, common
        self.warnings = Trace()
        self.armed: list[Span] = []
        self._montage, self._last_s = first.montage, first.stream_time
        self._rule = BaselineWarning(settings, first.montage)

    def push(self, snapshot: Snapshot, now_s: float) -> None:
        if outlasts_baseline(now_s, self._last_s, self._common):
            self._rule = BaselineWarning(self._settings, snapshot.montage)
        rule = self._rule
        if snapshot.montage is not self._montage:
            self._montage = snapshot.montage
            rule.change_montage(self._montage)
        if outlasts_episodes(now_s, self._last_s):
            rule.forget_episode()
            self.warnings.end()
        self._last_s = now_s
        rule.push(snapshot.window, snapshot.state == "seizure")
        self.warnings.add(now_s, rule.finding is not None)
        if rule.armed:
            extend(self.armed, now_s - 1, now_s)


def try_variants(
    excerpt: Excerpt,
    settings: Settings,
    on_progress: Callable[[float], None],
    tried: Sequence[WarningSettings],
) -> list[PredictionCounts]:
    """No window is kept, so memory does not grow with the recording."""
    variants: list[_Variant] = []

    def push(snapshot: Snapshot) -> None:
        if not variants:
            variants.extend(_Variant(one, settings, snapshot) for one in tried)
        now_s = snapshot.stream_time
        for variant in variants:
            variant.push(snapshot, now_s)

    list(analyze(excerpt, settings, on_features=push, on_progress=on_progress))
    seizures, signal = excerpt.seizure_spans, excerpt.played
    return [
        score_prediction(seizures, variant.warnings.spans, variant.armed, signal)
        for variant in variants
    ] or [score_prediction(seizures, [], [], signal)] * len(tried)
