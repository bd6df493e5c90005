"""Watches the beds and workers from outside, so that one which is stuck is still reported."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from service.history.lifecycle import LifeCycle
from service.live.bed import CONDITIONS, Bed
from service.live.standby import Standbys
from service.live.worker import Worker
from service.messages.alarm import SCHEMA, Kind
from service.messages.event import Event
from service.messages.technical import technical
from service.messages.wire import SERVICE_BED, Message, timestamp
from service.record.writer import RecordWriter
from service.settings.model import LiveSettings
from streamer.errors import InputError

# Finding and opening a stream takes a moment that a connected bed does not need.
_CONNECTING_S = 0.7
_LAG_LASTS_S = 2.0
_STALE_S = 3.0
# A page can show signal that is a little ahead of the progress that was noted last.
_AHEAD_S = 5.0


class Supervisor:
    def __init__(
        self,
        beds: Mapping[Bed, Worker],
        workers: Sequence[Worker],
        lifecycle: LifeCycle,
        record: RecordWriter,
        standbys: Standbys,
        settings: LiveSettings,
        control: str,
    ) -> None:
        self.beds = beds
        self.checked_wall_s = time.time()
        self._workers, self._lifecycle, self._record = workers, lifecycle, record
        self._standbys, self._settings, self._control = standbys, settings, control
        self._created_at = self._checked_at = time.monotonic()
        self._started_at: float | None = None
        self._behind: set[Bed] = set()

    def start(self) -> None:
        # Compiling the kernels may have taken a minute, in which no check was due.
        self._started_at = self._checked_at = time.monotonic()
        for worker in self.beds.values():
            worker.start()

    def check(self) -> None:
        """Raise and clear technical alarms to match how things stand."""
        self._refuse_a_hopeless_start()
        self._end_standbys()
        lifecycle = self._lifecycle
        for bed in self.beds:
            with lifecycle.lock:
                for reason, problem in zip(CONDITIONS, self._problems(bed), strict=True):
                    # On standby the amplifier may be off. An alarm that is already on stays on.
                    if problem and bed.on_standby and reason != "processing_stopped":
                        continue
                    lifecycle.condition(bed.name, reason, problem, bed.progress.stream_time)
        failed = " ".join(_failures(self._workers))
        problem = f"{failed} See the service's log." if failed else None
        lifecycle.condition(SERVICE_BED, "worker_failed", problem)
        lifecycle.condition(SERVICE_BED, "evidence_failed", self._record.clips.problem)
        lifecycle.condition(SERVICE_BED, "record_failed", self._record.problem)
        self._checked_at, self.checked_wall_s = time.monotonic(), time.time()

    def failures(self) -> list[str]:
        """Why the service is not doing its job. An absent amplifier is not among the reasons."""
        if self._started_at is None:
            return ["The service is starting."]
        stale = time.monotonic() - self._checked_at > _STALE_S
        return ["The main loop has stopped."] * stale + _failures(
            [*self.beds.values(), *self._workers]
        )

    def processing(self) -> bool:
        """Whether every loop is turning; if not, only a restart will help."""
        return not any(worker.hung for worker in (*self.beds.values(), *self._workers))

    def status(self) -> Message:
        """The body of a heartbeat."""
        with self._lifecycle.lock:
            active = self._lifecycle.active()
            kinds = {(alarm.bed, alarm.kind) for alarm in active}
            return {
                "schema": SCHEMA,
                **self._lifecycle.position(),
                "time": timestamp(),
                "uptime_s": round(time.monotonic() - self._created_at, 3),
                "healthy": not self.failures(),
                "control": self._control,
                "active": [alarm.model_dump() for alarm in active],
                "beds": {bed.name: self._describe(bed, kinds) for bed in self.beds},
            }

    def new_patient(self, name: str, by: str | None) -> Event:
        """The event names the calibrations in force, which the bed then never uses again."""
        bed = self._named(name)
        moment = bed.progress.moment()
        self._standbys.end(name, "new_patient", by, moment)
        evidence = {"calibrations": bed.calibrations.of(name).fingerprints}
        event = Event(type="new_patient", bed=name, by=by, evidence=evidence, **moment)
        event = self._lifecycle.record(event)
        bed.new_patients += 1
        bed.calibrations.delete_copies(name)
        return event

    def use_calibration(self, name: str, path: Path | None, by: str | None) -> Event:
        """None goes back to the settings. A file that is refused changes nothing."""
        bed = self._named(name)
        if bed.link.assignment.takes_any:
            raise ValueError("This bed has found no stream yet, and will take that stream's name.")
        feed = bed.feed
        montage = feed.monitor.montage if feed and feed.monitor else None
        try:
            event = bed.calibrations.take_up(name, path, montage, by, bed.progress.moment())
        except (InputError, OSError) as error:
            raise ValueError(f"{error} Nothing was changed.") from None
        bed.new_calibration = True
        return event

    def stand_by(self, name: str, minutes: float, by: str | None) -> Event | None:
        """0 minutes resumes; that gives None if the bed was not on standby."""
        moment = self._named(name).progress.moment()
        if minutes:
            return self._standbys.begin(name, minutes, by, moment)
        return self._standbys.end(name, "resumed", by, moment)

    def moment(self, name: str, stream_time: float | None, ago_s: float) -> Message:
        """An event's fields for a bed's ``stream_time``, or else for ``ago_s`` before now."""
        progress = self._named(name).progress
        if stream_time is not None:
            now_s = progress.moment()["stream_time"]
            if now_s is None or stream_time > now_s + _AHEAD_S:
                raise ValueError(
                    f"{name} has had {progress.stream_time:.0f} s of signal since it last started "
                    f"afresh, so there is no stream_time {stream_time:g} yet."
                )
        return progress.moment(stream_time, ago_s)

    def announce_stop(self) -> None:
        """Silence after a clean stop must not pass for a quiet night."""
        text = "The service was stopped: this bed is no longer monitored."
        self._lifecycle.submit(
            technical(bed.name, "service_stopped", text, bed.progress.stream_time)
            for bed in self.beds
        )

    def _named(self, name: str) -> Bed:
        for bed in self.beds:
            if bed.name == name:
                return bed
        names = ", ".join(bed.name for bed in self.beds)
        raise ValueError(f"No bed is named {name!r}. The beds are: {names}.")

    def _end_standbys(self) -> None:
        with self._lifecycle.lock:
            for name in self._standbys.expired():
                # The journal may hold a standby of a bed that the settings no longer have.
                now = (bed.progress.moment() for bed in self.beds if bed.name == name)
                self._standbys.end(name, "expired", None, next(now, {}))

    def _refuse_a_hopeless_start(self) -> None:
        """Whoever starts a single bed wrongly is still at the keyboard, and needs an exit code."""
        if len(self.beds) == 1:
            (bed,) = self.beds
            error = bed.link.ambiguity or bed.link.refusal
            if error and not bed.ever_watched:
                raise InputError(error)

    def _silent(self, bed: Bed) -> bool:
        since = bed.link.data_at or (self._started_at or 0.0) + _CONNECTING_S
        return time.monotonic() - since > self._settings.no_signal_s

    def _sender_behind(self, bed: Bed) -> bool:
        """It ends well short of the limit, so that a sender which hovers there is one alarm."""
        share = 0.5 if bed in self._behind else 1.0
        behind = bed.link.behind_s > share * self._settings.max_lag_s
        self._behind = self._behind | {bed} if behind else self._behind - {bed}
        return behind

    def _problems(self, bed: Bed) -> tuple[str | None, ...]:
        """What is wrong with a bed, in the order of ``CONDITIONS``."""
        link, clock, feed, behind_since = bed.link, bed.link.clock, bed.feed, bed.behind_since
        stopped = self.beds[bed].problem
        overloaded = behind_since is not None and time.monotonic() - behind_since > _LAG_LASTS_S
        return (
            stopped and f"This bed is not being monitored: {stopped}. See the service's log.",
            link.ambiguity,
            link.refusal,
            "No EEG is arriving, so this bed is not being monitored. Check the amplifier."
            if self._silent(bed)
            else None,
            f"The service is {bed.tally.lag_s:.0f} s behind this bed's signal, so alarms come "
            "late. Move beds or other work to another computer."
            if overloaded
            else None,
            "The amplifier's program delivers its EEG ever later, so alarms come late. Close other "
            "work on its computer, check the network, or restart it."
            if self._sender_behind(bed)
            else None,
            f"The amplifier sends {clock.real_rate_hz or 0:.1f} samples a second instead of "
            f"{feed.rate_hz:g}. Check its connection, or set input.rate_hz."
            if clock and feed and clock.rate_mismatch
            else None,
        )

    def _describe(self, bed: Bed, active: set[tuple[str, Kind]]) -> Message:
        """``active`` holds the bed and kind of each active alarm."""
        progress, link = bed.progress, bed.link
        signal = link.data_at is not None and not (self._silent(bed) or self.beds[bed].problem)
        standby, seizure_start_s = self._standbys.of(bed.name), progress.seizure_start_s
        if standby and seizure_start_s is None:
            signal = False  # Programs that know no standby must not take the bed for watched.
        state = progress.state if signal else "no_signal"
        if (bed.name, "seizure") in active:
            state = "seizure"
        elif standby and not signal and (bed.name, "warning") in active:
            state = "warning"
        return {
            "state": state,
            "signal": signal,
            "stream_time": progress.stream_time,
            "learning_left_s": progress.learning_left_s,
            "stream": link.found.name if link.found else link.assignment.stream,
            "simulated": link.simulated,
            "lag_s": round(bed.lag_s, 3),
            "stream_start": progress.stream_start,
            "seizure_s": None
            if seizure_start_s is None
            else round(progress.stream_time - seizure_start_s, 1),
            "standby": standby.describe() if standby else None,
            "calibrated": bed.calibrated,
            "personal": bed.has_personal_detector,
        }


def _failures(workers: Sequence[Worker]) -> list[str]:
    problems = [(worker.name, worker.problem) for worker in workers]
    return [f"The worker {name!r} has failed: {problem}." for name, problem in problems if problem]
