"""One bed's processing loop: samples from its link, through its detectors, to the life cycle."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from service.delivery.sockets import Publisher
from service.detection.feed import Feed
from service.detection.personal.settings import has_enough
from service.detection.snapshot import Snapshot
from service.history.lifecycle import LifeCycle
from service.live.assignment import Assignment, after_stream
from service.live.calibrations import Calibrations
from service.live.link import Link, elapsed_s
from service.live.progress import Progress, Tally
from service.live.scout import Scout
from service.live.standby import HeldAlarms, Standbys
from service.live.turns import Turns
from service.messages.alarm import Alarm
from service.messages.technical import notice, technical
from service.messages.wire import UNASSIGNED, timestamp_at, topic
from service.record.baselines import Learnt, identity_of
from service.record.recorder import Recorder
from service.record.writer import RecordWriter
from service.settings.model import Settings
from service.settings.patient import calibrations
from streamer.clock import Gap
from streamer.errors import InputError
from streamer.header import SignalHeader

log = logging.getLogger(__name__)

# The alarms that the supervisor keeps up to date for each bed, whoever the patient is.
CONDITIONS = (
    "processing_stopped",
    "ambiguous_stream",
    "unusable_stream",
    "no_signal",
    "overload",
    "sender_behind",
    "rate_mismatch",
)


@dataclass(frozen=True)
class Outputs:
    """What the beds share: where results go, and the processor."""

    lifecycle: LifeCycle
    publisher: Publisher
    record: RecordWriter
    observe_processing: Callable[[float], None]
    standbys: Standbys
    calibrations: Calibrations
    turns: Turns = field(default_factory=Turns)


class Bed:
    """``step`` runs on the bed's own thread. Others only read, or ask through ``new_*``."""

    def __init__(
        self, assignment: Assignment, settings: Settings, scout: Scout, outputs: Outputs
    ) -> None:
        self.link = Link(assignment, scout, settings.live.no_signal_s)
        self.tally = Tally()
        self.progress = Progress()
        self.feed: Feed | None = None
        self.new_patients = self._admitted = 0
        self.new_calibration = False
        self.ever_watched = False
        self.behind_since: float | None = None
        self.calibrations, self._outputs = outputs.calibrations, outputs
        self._take_settings()
        self._held = HeldAlarms()
        self._recorder: Recorder | None = None
        self._host: str | None = None
        self._crashed = False
        self._lag_checked_at = 0.0

    @property
    def name(self) -> str:
        return self.link.assignment.bed

    @property
    def stream_start(self) -> str | None:
        """Names the present count of stream time, from its first samples on."""
        return self._recorder.stream_start if self._recorder else None

    @property
    def lag_s(self) -> float:
        """How old the EEG being judged is, through the sender's delay and our own."""
        return self.tally.lag_s + self.link.behind_s

    @property
    def on_standby(self) -> bool:
        return self._outputs.standbys.of(self.name) is not None

    @property
    def has_personal_detector(self) -> bool:
        """Whether it has one that can judge its present channels."""
        feed, fitted = self.feed, self._personal_channels
        names = feed.monitor.montage.names if feed and feed.monitor else fitted
        return bool(fitted) and has_enough(fitted, names)

    def step(self) -> None:
        if self._crashed:
            self.link.close()
            self._start_afresh("processing_restarted", "Processing restarted after an error")
        self._crashed = True  # Stays set only if an unexpected error leaves this method.
        try:
            while self._admitted < self.new_patients:
                self._admitted += 1
                self._take_settings()
                self._outputs.record.new_patient(self.name)
                self._start_afresh("new_patient", "A new patient")
            self._follow_calibration()
            if self.link.inlet is None:
                self._connect()
            else:
                self._receive(self.link.inlet.header)
        except InputError as error:
            self.link.refuse(error)
            self._start_afresh("unusable_stream", "The stream cannot be used")
        self._crashed = False

    def close(self) -> None:
        if self.feed is not None and not self._crashed:
            if self._recorder is not None:
                self._recorder.keep_baselines(self.feed, now=True)
            self._outputs.lifecycle.submit(self._labelled(self.feed, a) for a in self.feed.finish())
        self._end_stretch()
        self.link.close()

    def _take_settings(self) -> None:
        self._settings, _, remark, self._calibration_problem = self.calibrations.of(self.name)
        own = self._settings.for_bed(self.name)
        watches = own.seizure.enabled and own.preset != "paper"
        self._personal_channels = own.personal.channels if watches else ()
        self.calibrated = bool(calibrations(self._settings, self.name))
        if remark:
            log.warning("%s", remark, extra={"bed": self.name})

    def _follow_calibration(self) -> None:
        """A seizure that is going on is seen out by the detectors that found it."""
        if self.new_calibration and self.progress.seizure_start_s is None:
            self.new_calibration = False
            self._take_settings()
            if self.feed is not None:
                self.feed.recalibrate(self._settings)
            if self._recorder is not None and self.link.inlet is not None:
                self._recorder.identity = self._identity(self.link.inlet.header)
        if problem := self._calibration_problem:
            self._calibration_problem = None
            lost = technical(self.name, "calibration_lost", problem, self.progress.stream_time)
            self._outputs.lifecycle.submit(notice(lost))

    def _connect(self) -> None:
        self.tally.lag_s, self.behind_since = 0.0, None
        self._check_outage(self.link.silent_s)
        inlet, found = self.link.connect(), self.link.found
        if inlet is None or found is None:
            return
        self.tally.connections += 1
        if self.link.assignment.takes_any:
            self._adopt(found.name)
        if self._host not in (None, found.hostname):
            self._start_afresh("other_host", "The stream now comes from another computer")
        self._host = found.hostname
        self.link.start_clock(self._open(inlet.header).rate_hz)

    def _adopt(self, stream: str) -> None:
        """Take the stream's name, and from now on accept no other stream."""
        lifecycle, standbys = self._outputs.lifecycle, self._outputs.standbys
        with lifecycle.lock:
            lifecycle.close_bed(self.name, "stream_found", f"Found the stream {stream!r}.")
            self.link.assignment = after_stream(stream)
            # What was asked of the bed before it had this name still holds.
            leavings = lifecycle.events(type="new_patient")
            if leavings and leavings[-1].bed == UNASSIGNED != self.name:
                lifecycle.record(leavings[-1].model_copy(update={"bed": self.name}))
                self.calibrations.delete_copies(self.name)
                self.new_patients += 1
            if standby := standbys.of(UNASSIGNED):
                standbys.end(UNASSIGNED, "stream_found", None, {})
                standbys.begin(self.name, max(standby.left_s, 1.0) / 60, standby.began.by, {})
        self._take_settings()

    def _open(self, header: SignalHeader, learnt: Learnt | None = None) -> Feed:
        feed = self.feed or Feed(
            self._settings, self.name, on_features=self._publish, on_note=self._note, learnt=learnt
        )
        feed.open(header)
        self.feed = feed
        return feed

    def _begin_stretch(self, header: SignalHeader) -> Recorder:
        """At a feed's first samples. The run's first may go on from the last run's baselines."""
        record, identity = self._outputs.record, self._identity(header)
        if not self.tally.samples and (
            learnt := record.baselines(self.name, identity, self._settings.live.keep_baseline_s)
        ):
            self.feed = None
            self._open(header, learnt)
        return record.begin(self.name, timestamp_at(self.link.data_wall_s), identity)

    def _identity(self, header: SignalHeader) -> str:
        found = self.link.found
        stream = (found.name, found.source_id, found.hostname) if found else ()
        settings = self._settings.for_bed(self.name)
        return identity_of(settings, *stream, header.labels, header.rate_hz)

    def _receive(self, header: SignalHeader) -> None:
        last_data_s = elapsed_s() - self.link.silent_s
        pieces = self.link.pull(self._samples_to_decision())
        if self._check_outage(elapsed_s() - last_data_s) or not pieces:
            # After a long outage these may be stale samples of the last patient.
            self.tally.lag_s, self.behind_since = 0.0, None
            return
        started_at = time.perf_counter()
        recorder = self._recorder = self._recorder or self._begin_stretch(header)
        feed = self.feed or self._open(header)
        was_restored = feed.restored

        def process() -> None:
            for piece in pieces:
                self._process(feed, recorder, piece)

        self._outputs.turns.take(process)
        recorder.keep_baselines(feed)
        if feed.restored and not was_restored:
            self._note("This is the stream from before the restart, so its baselines are kept.")
        if monitor := feed.monitor:
            self.progress = Progress(
                monitor.state,
                feed.stream_time,
                monitor.learning_left_s,
                monitor.seizure_start_s,
                self.stream_start,
                elapsed_s() - self._signal_age_s,
            )
        if feed.scale_uv is not None:
            self.ever_watched, self.link.refusal = True, None
        self._outputs.observe_processing(time.perf_counter() - started_at)
        self._measure_lag(feed.rate_hz)

    def _process(self, feed: Feed, recorder: Recorder, piece: NDArray[Any] | Gap) -> None:
        if isinstance(piece, Gap):
            self.tally.gaps += 1
            self.tally.gap_s += piece.seconds
            self._report(feed, recorder, feed.skip(piece.seconds))
            return
        self.tally.samples += len(piece)
        start_s = feed.stream_time
        # To the detectors a standby is a gap, but a seizure that has begun is followed on.
        in_seizure = feed.monitor is not None and feed.monitor.seizure_start_s is not None
        if self.on_standby and not in_seizure:
            alarms = feed.skip(len(piece) / feed.rate_hz, planned=True)
        else:
            alarms = feed.push(piece)
        recorder.add(feed, start_s, piece, self._signal_age_s)
        self._report(feed, recorder, alarms)

    @property
    def _signal_age_s(self) -> float:
        """How long ago the last samples that were pulled were recorded."""
        return self.link.silent_s + self.lag_s

    def _samples_to_decision(self) -> int:
        """Detectors decide on whole seconds, so waking any sooner would only cost time."""
        if self.feed is None or not self.feed.stream_time:
            return 1
        now_s, rate_hz = self.feed.stream_time, self.feed.rate_hz
        return max(1, math.ceil((math.floor(now_s + 1e-9) + 1 - now_s) * rate_hz - 1e-4))

    def _measure_lag(self, rate_hz: float) -> None:
        now = time.monotonic()
        if self.link.inlet is None or now - self._lag_checked_at < 0.5:
            return
        self._lag_checked_at = now
        self.tally.lag_s = self.link.inlet.backlog_samples / rate_hz
        behind = self.tally.lag_s > self._settings.live.max_lag_s
        self.behind_since = (self.behind_since or now) if behind else None

    def _report(self, feed: Feed, recorder: Recorder, alarms: list[Alarm]) -> None:
        labelled = [self._labelled(feed, alarm) for alarm in alarms]
        if passed := self._held.sift(labelled, feed.stream_time, self.on_standby):
            published = self._outputs.lifecycle.submit(passed)
            self._outputs.record.clips.note(recorder, passed, published)

    def _labelled(self, feed: Feed, alarm: Alarm) -> Alarm:
        """Add what an alarm must say for itself: when its signal was, and whether it is real."""
        wall_s = time.time() - self._signal_age_s - (feed.stream_time - alarm.stream_time)
        added = {"stream_start": self.stream_start, "signal_time": timestamp_at(wall_s)}
        if self.link.simulated and self.name != "simulated":
            added["message"] = f"Simulated patient. {alarm.message}"
        return alarm.model_copy(update=added)

    def _check_outage(self, silent_s: float) -> bool:
        """Start afresh if the signal has been away for long enough to be someone else's."""
        limit_s = self._settings.live.keep_baseline_s
        if self.feed is None or not self.feed.stream_time or silent_s <= limit_s or self.on_standby:
            return False
        self._start_afresh("long_outage", f"No signal for over {limit_s:g} s")
        return True

    def _start_afresh(self, cause: str, why: str) -> None:
        feed, self.feed, stream_time = self.feed, None, self.progress.stream_time
        self.tally.good_fraction, self.progress = None, Progress()
        self._held = HeldAlarms()
        self._end_stretch()
        self.link.forget_timing()
        if feed is None or feed.monitor is None:
            return
        lifecycle = self._outputs.lifecycle
        lifecycle.close_bed(self.name, cause, f"Closed. {why}.", keep=CONDITIONS)
        text = f"{why}: the baseline is discarded, and there are no warnings until it is relearnt."
        lifecycle.submit(
            notice(technical(self.name, "baseline_reset", text, stream_time, cause=cause))
        )

    def _end_stretch(self) -> None:
        recorder, self._recorder = self._recorder, None
        if recorder is not None:
            recorder.close()

    def _note(self, text: str) -> None:
        log.info("%s", text, extra={"bed": self.name})

    def _publish(self, snapshot: Snapshot) -> None:
        if self._recorder is not None:
            self._recorder.see(snapshot)
        publisher = self._outputs.publisher
        features = snapshot.to_message()
        publisher.send_features(self.name, features)
        self.tally.good_fraction = features["quality"].count("good") / len(features["quality"])
        if publisher.wanted(eeg_topic := topic("eeg", self.name)):
            publisher.send(eeg_topic, snapshot.to_eeg_message())
