"""The core: samples in, alarms out. It reads no clock, starts no thread and never looks ahead."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from service.detection.baseline import Baseline
from service.detection.course import Course
from service.detection.episodes import Episodes, Source
from service.detection.finding import SIGNAL_LOST
from service.detection.gain import LARGEST_STEP, Gain
from service.detection.gaps import Gaps
from service.detection.named_pairs import required_pairs
from service.detection.paper import PaperWarning
from service.detection.personal.detector import with_personal
from service.detection.poor_signal import DeadElectrodes, FaintTone, PoorSignal, Unarmed
from service.detection.seizure.model import Detector, load_model
from service.detection.seizure.state import copy_into
from service.detection.settings import DetectionSettings
from service.detection.snapshot import Snapshot
from service.detection.warning import BaselineWarning
from service.messages.alarm import Alarm
from streamer.arrays import Ints
from streamer.channels.derivation import Montage
from streamer.channels.montage import build_montage
from streamer.errors import InputError
from streamer.features.extractor import FeatureExtractor, LostSecond, Window
from streamer.features.faults import Checked
from streamer.features.quality import GAIN_STEP, GOOD
from streamer.features.timing import WINDOW_S
from streamer.header import check_rate

LONG_GAP_S = 60
"""What follows a longer gap is not taken for the episode that came before it."""

_LEARNT_VERSION = "1"
_MOST_URGENT_FIRST: tuple[Source, ...] = ("seizure", "data_gap", "warning", "poor_signal")


class Monitor:
    """Watches one bed. Its output does not depend on how the samples are cut into chunks.

    ``labels`` are the channel labels as recorded and ``rate`` is in hertz; the settings that
    correct a source's labels, rate and unit do not apply to them. ``bed`` names the alarms, and
    takes that bed's own settings if there are any. ``on_features`` is called with a ``Snapshot``
    for each second that ends five unbroken ones.
    """

    def __init__(
        self,
        labels: Sequence[str],
        rate: float,
        settings: DetectionSettings | None = None,
        *,
        bed: str = "bed",
        on_features: Callable[[Snapshot], None] | None = None,
    ) -> None:
        if not isinstance(settings, DetectionSettings | None):
            raise InputError("Settings must be an ictalert.Settings, such as Settings(preset=...).")
        self.bed = bed
        self._settings = (settings or DetectionSettings()).for_bed(bed)
        self._on_features = on_features
        self._is_paper = self._settings.preset == "paper"
        self._episodes = Episodes(bed)
        self._course = Course(bed, self._settings.course)
        self._last_window_s = 0
        self._set_channels(labels, rate, 0.0)
        self._gaps, self._unarmed, self._faint_tone = Gaps(), Unarmed(), FaintTone()
        self._poor_signal = PoorSignal(self._settings.quality, self.montage)
        self._dead = DeadElectrodes(self.montage)
        self._start_detectors()

    @property
    def stream_time(self) -> float:
        """Seconds of signal so far, gaps included."""
        return self._extractor.time_s

    @property
    def state(self) -> str:
        """The most urgent of seizure, data_gap, warning, poor_signal, learning and watching."""
        for source in _MOST_URGENT_FIRST:
            if self._gaps.blind if source == "data_gap" else source in self._episodes.open:
                return source
        return "learning" if self.learning_left_s else "watching"

    @property
    def learning_left_s(self) -> float:
        """Good signal still needed before warnings can come. Seizure alarms need none."""
        return self._warning.learning_left_s if self._warning else 0.0

    @property
    def armed(self) -> bool:
        """Whether a change of synchrony would raise a warning now."""
        return bool(self._warning and self._warning.armed and not self._gaps.blind)

    @property
    def seizure_start_s(self) -> float | None:
        """When the seizure that is going on began, if there is one."""
        return self._course.start_s

    def push(self, samples: ArrayLike) -> list[Alarm]:
        """Take (samples, channels) in microvolts. Rows of NaN are a gap."""
        try:
            block = np.asarray(samples)
        except ValueError:
            raise InputError(
                "Samples must be rows of one length, shaped (samples, channels)."
            ) from None
        if block.ndim != 2 or block.shape[1] != self._columns or block.dtype.kind not in "fiu":
            raise InputError(
                f"Samples must be numbers shaped (samples, {self._columns}), one column for each "
                f"label; got {block.dtype} shaped {block.shape}."
            )
        return self._watch(self._extractor.push(block))

    def skip(self, n_samples: int, *, planned: bool = False) -> list[Alarm]:
        """Count samples that were lost. The same as pushing that many rows of NaN, but quick.

        A ``planned`` gap, such as a standby, is not held against the link.
        """
        if not 0 <= n_samples < np.inf:
            raise InputError(f"Cannot skip {n_samples} samples: time only goes forward.")
        self._gaps.planned |= planned
        return self._watch(self._extractor.skip(int(n_samples)))

    def change_channels(self, labels: Sequence[str], rate: float) -> None:
        """Go on with other channels or another rate, keeping time, baselines and open alarms."""
        self._set_channels(labels, rate, self.stream_time)
        self._gain.forget_levels()
        self._extractor.set_gain(self._gain.correction)
        for detector in (self._poor_signal, self._dead, self._warning, self._seizure):
            if detector:
                detector.change_montage(self.montage)

    def finish(self) -> list[Alarm]:
        """Clear whatever is open, because the recording is over."""
        ending = "Monitoring ended while this alarm was on."
        self._poor_signal.finding = self._gaps.finding = self._dead.finding = None
        self._gain.finding = self._faint_tone.finding = None
        self._forget_episodes()
        cleared = [
            alarm
            for source in list(self._episodes.open)
            for alarm in self._episodes.update(source, None, self.stream_time, ending)
        ]
        return self._course.finish(cleared, self.stream_time)

    def learnt(self) -> dict[str, NDArray[Any]]:
        """A copy of what is usual for this bed, in plain arrays. It holds no alarm and no time."""
        state = {"version": np.array(_LEARNT_VERSION), "gain": np.array(self._gain.undone)}
        for prefix, learner in self._learners().items():
            state |= {prefix + name: array for name, array in learner.learnt().items()}
        return state

    def restore(self, saved: Mapping[str, NDArray[Any]]) -> bool:
        """Take up what ``learnt`` gave. If any of it does not fit, start afresh and say False."""
        own = {"version": np.array(_LEARNT_VERSION), "gain": np.array(0.0)}
        self._start_detectors()
        fits = copy_into(own, saved) and abs(float(own["gain"])) < LARGEST_STEP
        for prefix, learner in self._learners().items():
            part = {n.removeprefix(prefix): a for n, a in saved.items() if n.startswith(prefix)}
            fits = fits and learner.restore(part)
        if fits:
            self._gain.undo(float(own["gain"]))
        else:
            self._start_detectors()
        self._extractor.set_gain(self._gain.correction)
        return fits

    def recalibrate(self, settings: DetectionSettings) -> None:
        """Go on with other values in ``warning``, ``seizure`` and ``personal``, keeping baselines.

        A detector whose settings change forgets its episode, so call this between seizures.
        """
        before, after = self._settings, settings.for_bed(self.bed)
        self._settings, earlier = after, self._learners()
        if after.warning.model_dump() != before.warning.model_dump():
            self._warning = self._new_warning()
        tables = {"seizure", "personal"}
        if after.model_dump(include=tables) != before.model_dump(include=tables):
            self._seizure = self._new_seizure_detector()
        for prefix, learner in self._learners().items():
            if earlier.get(prefix, learner) is not learner:
                learner.restore(earlier[prefix].learnt())

    def _learners(self) -> dict[str, Baseline | Detector]:
        learners: dict[str, Baseline | Detector] = {}
        if isinstance(self._warning, BaselineWarning):
            learners["warning/"] = self._warning.baseline
        if self._seizure:
            learners["seizure/"] = self._seizure
        return learners

    def _set_channels(self, labels: Sequence[str], rate_hz: float, start_s: float) -> None:
        """Changes nothing if the channels are refused."""
        is_list = isinstance(labels, Collection) and not isinstance(labels, str)
        is_number = np.ndim(rate_hz) == 0 and np.asarray(rate_hz).dtype.kind in "fiu"
        if not (is_list and is_number and all(isinstance(label, str) for label in labels)):
            raise InputError("Give the labels as a list of strings, then the rate in hertz.")
        check_rate(rate_hz)
        settings = self._settings
        montage = build_montage(
            list(labels),
            kind="recorded" if self._is_paper and settings.montage == "auto" else settings.montage,
            channels=settings.input.channels,
            exclude=settings.input.exclude,
        )
        if settings.warning.enabled:
            required_pairs(montage, settings.warning.pairs)
        self.montage: Montage = montage
        self._columns, self._rate_hz = len(labels), float(rate_hz)
        self._extractor = FeatureExtractor(
            self.montage, self._columns, self._rate_hz, start_s=start_s, gated=not self._is_paper
        )

    def _start_detectors(self) -> None:
        self._gain = Gain()
        self._warning = self._new_warning()
        self._seizure = self._new_seizure_detector()

    def _new_warning(self) -> PaperWarning | BaselineWarning | None:
        if not self._settings.warning.enabled:
            return None
        rule = PaperWarning if self._is_paper else BaselineWarning
        return rule(self._settings.warning, self.montage)

    def _new_seizure_detector(self) -> Detector | None:
        seizure = self._settings.seizure
        if not seizure.enabled or self._is_paper:
            return None
        weights = load_model(seizure.model).without(seizure.held_out)
        general = weights.detector(seizure.threshold, self.montage)
        return with_personal(general, self._settings.personal, self.montage)

    def _watch(self, events: Iterator[Window | LostSecond]) -> list[Alarm]:
        alarms: list[Alarm] = []
        for event in events:
            alarms += self._lose(event) if isinstance(event, LostSecond) else self._judge(event)
        return alarms

    def _lose(self, second: LostSecond) -> list[Alarm]:
        now_s = second.end_s
        self._gaps.lose(now_s, second.lost_s)
        alarms = self._episodes.update("data_gap", self._gaps.finding, now_s)
        # The next window cannot end sooner than this.
        if outlasts_episodes(now_s + WINDOW_S, self._last_window_s):
            self._forget_episodes()
            ended_s = self._last_window_s + LONG_GAP_S + 1
            alarms += self._episodes.update("seizure", None, ended_s, SIGNAL_LOST)
            alarms += self._episodes.update("warning", None, ended_s, SIGNAL_LOST)
        return self._course.lose(alarms)

    def _judge(self, window: Window) -> list[Alarm]:
        update, now_s = self._episodes.update, window.end_s
        self._gaps.see(now_s, window.bridged_s)
        alarms = update("data_gap", self._gaps.finding, now_s)
        if window.index == 0 and outlasts_baseline(now_s, self._last_window_s, self._settings):
            self._start_detectors()
        self._last_window_s = now_s
        if window.checked:
            checked = window.checked
            if checked.may_be_rhythm and "seizure" in self._episodes.open:
                # Better a false alarm that lasts than a seizure called a fault.
                checked = checked._replace(fault=GOOD, faint_tone_hz=0)
            self._mark_faults(checked, window.quality)
            alarms += update("gain_changed", self._gain.finding, now_s, self._gain.ending)
            self._faint_tone.push(checked)
            alarms += update("faint_tone", self._faint_tone.finding, now_s)

        in_seizure = False
        if self._seizure:
            self._seizure.push(window)
            in_seizure = self._seizure.finding is not None
            alarms += self._course.see(
                update("seizure", self._seizure.finding, now_s, self._seizure.ending),
                now_s,
                pattern=self._seizure.pattern,
                usable=self._seizure.ending is None,
            )
        self._poor_signal.push(window, in_seizure)
        if self._warning:
            self._warning.push(window, in_seizure)
            alarms += update("warning", self._warning.finding, now_s, self._warning.ending)
            explained = in_seizure or self._poor_signal.finding is not None
            self._unarmed.push(self._warning.armed, self._warning.learning_left_s, explained)
            alarms += update("warning_unarmed", self._unarmed.finding, now_s)
        alarms += update("poor_signal", self._poor_signal.finding, now_s)
        self._dead.push(window, explained=self._poor_signal.finding is not None)
        alarms += update("dead_electrodes", self._dead.finding, now_s, self._dead.ending)

        if self._on_features:
            self._on_features(self._snapshot(window))
        return alarms

    def _mark_faults(self, checked: Checked, quality: Ints) -> None:
        """Give every channel the quality of a fault, so that nothing judges it or learns it."""
        self._gain.push(checked, quality, "seizure" in self._episodes.open)
        self._extractor.set_gain(self._gain.correction)
        if checked.fault != GOOD:
            quality[:] = checked.fault
        elif self._gain.suspected:
            quality[:] = GAIN_STEP

    def _forget_episodes(self) -> None:
        for detector in (self._warning, self._seizure):
            if detector:
                detector.forget_episode()

    def _snapshot(self, window: Window) -> Snapshot:
        return Snapshot(
            self.bed,
            self.state,
            self.armed,
            self.learning_left_s,
            self.montage,
            self._rate_hz,
            window,
            self._warning.reading if self._warning else None,
            self._seizure.score if self._seizure else None,
            self._seizure.threshold if self._seizure else None,
        )


def outlasts_episodes(window_end_s: float, last_window_end_s: float) -> bool:
    """Whether the gap between two windows is so long that open warnings and seizures end in it."""
    return window_end_s - WINDOW_S - last_window_end_s > LONG_GAP_S


def outlasts_baseline(
    window_end_s: float, last_window_end_s: float, settings: DetectionSettings
) -> bool:
    """Whether the gap between two windows is so long that what was usual must be learnt again."""
    return window_end_s - WINDOW_S - last_window_end_s > settings.live.keep_baseline_s
