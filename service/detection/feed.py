"""The one path from any source, live or recorded, to a ``Monitor``."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from service.detection.monitor import Monitor
from service.detection.personal.settings import missing_channels
from service.detection.seizure.montages import poor_montage_note
from service.detection.settings import DetectionSettings, InputSettings
from service.detection.snapshot import Snapshot
from service.messages.alarm import Alarm
from streamer.arrays import F64
from streamer.channels.electrodes import electrode
from streamer.channels.intake import Intake
from streamer.channels.labels import DUMMY, named
from streamer.channels.montage import build_montage
from streamer.errors import InputError
from streamer.header import SignalHeader, check_rate
from streamer.text import listing, printable

_RESTORE_WITHIN_S = 60
_KIND_WORDS = {
    "bipolar": "bipolar channels",
    "average": "channels on a common average",
    "recorded": "channels as recorded",
}


class Feed:
    """Applies the input settings, converts to microvolts and leaves out what is not EEG.

    Like ``Monitor`` it does no I/O, and its output does not depend on how samples are chunked.
    ``learnt`` is from an earlier feed of the same patient; ``restored`` says that it fitted.
    """

    def __init__(
        self,
        settings: DetectionSettings,
        bed: str,
        *,
        on_features: Callable[[Snapshot], None] | None = None,
        on_note: Callable[[str], None] | None = None,
        learnt: Mapping[str, NDArray[Any]] | None = None,
    ) -> None:
        self.monitor: Monitor | None = None
        self.restored = False
        self._learnt = learnt
        self._settings = settings.for_bed(bed)
        self._bed = bed
        self._on_features = on_features
        self._on_note = on_note or (lambda note: None)
        self._current: Intake | None = None
        self._layout: tuple[tuple[str, ...], float] | None = None
        self._followed: Intake | None = None
        self._followed_scale: F64 | None = None
        self._described = ""
        self._pending: list[Alarm] = []

    @property
    def _intake(self) -> Intake:
        assert self._current is not None, "Feed.open comes first"
        return self._current

    @property
    def header(self) -> SignalHeader:
        """The source's header, with the labels and rate of the settings."""
        return self._intake.header

    @property
    def rate_hz(self) -> float:
        return self.header.rate_hz

    @property
    def scale_uv(self) -> F64 | None:
        """Microvolts per unit for each column, once that is settled."""
        return self._intake.scale_uv

    @property
    def stream_time(self) -> float:
        """Seconds pushed or skipped so far, including those that are still held."""
        held_s = self._current.held_samples / self.rate_hz if self._current else 0.0
        return (self.monitor.stream_time if self.monitor else 0.0) + held_s

    def open(self, header: SignalHeader) -> None:
        """Start, or go on with the same patient after a reconnection or a change of montage."""
        given = self._settings.input
        header = _corrected(header, given)
        if self._current and replace(self.header, name=header.name) == header:
            return
        intake = Intake(
            header,
            channels=given.channels,
            exclude=given.exclude,
            unit=given.unit,
            on_note=self._on_note,
        )
        # Refuse unusable labels now, and not only once samples come.
        build_montage(
            intake.labels,
            kind=self._settings.montage,
            channels=given.channels,
            exclude=given.exclude,
        )
        if self._current:
            self._pending = self._deliver(self._current.flush())
        self._current = intake

    def push(self, samples: NDArray[Any]) -> list[Alarm]:
        """Take (samples, channels) in the source's own unit and type."""
        return self._deliver(self._intake.push(samples))

    def skip(self, seconds: float, *, planned: bool = False) -> list[Alarm]:
        """Go on after a gap."""
        if self._current is None or (missing := round(seconds * self.rate_hz)) <= 0:
            return []
        alarms = self._deliver(self._intake.flush())
        return alarms + self._follow_intake().skip(missing, planned=planned)

    def finish(self) -> list[Alarm]:
        """The recording or the patient's stay has ended."""
        if self._current is None:
            return []
        alarms = self._deliver(self._intake.flush())
        return alarms + (self.monitor.finish() if self.monitor else [])

    def learnt(self) -> dict[str, NDArray[Any]]:
        """What ``Monitor.learnt`` gives; empty until there has been signal."""
        return self.monitor.learnt() if self.monitor else {}

    def recalibrate(self, settings: DetectionSettings) -> None:
        """As ``Monitor.recalibrate``."""
        self._settings = settings.for_bed(self._bed)
        if self.monitor:
            self.monitor.recalibrate(self._settings)

    def require_unit(self) -> None:
        """Raise ``InputError`` if there was signal, but it never showed its unit."""
        if self._current:
            self._current.require_unit()

    def _deliver(self, blocks: Iterable[NDArray[Any]]) -> list[Alarm]:
        alarms, self._pending = self._pending, []
        for block in blocks:
            alarms += self._follow_intake().push(block)
        return alarms

    def _follow_intake(self) -> Monitor:
        """The monitor, set up for the channels and the scale that the intake has now."""
        intake = self._intake
        same_intake = intake is self._followed
        if self.monitor and same_intake and intake.scale_uv is self._followed_scale:
            return self.monitor
        layout = (intake.labels, self.rate_hz)
        if self.monitor is None:
            self.monitor = Monitor(
                *layout, self._settings, bed=self._bed, on_features=self._on_features
            )
        elif layout != self._layout or same_intake:
            # A new scale is a step in the signal, which the filters must not see.
            self.monitor.change_channels(*layout)
        # The channels can change while the first seconds show which of them are EEG.
        if self._learnt and layout != self._layout and self.monitor.stream_time < _RESTORE_WITHIN_S:
            self.restored = self.restored or self.monitor.restore(self._learnt)
        self._layout, self._followed, self._followed_scale = layout, intake, intake.scale_uv
        self._describe(self.monitor)
        return self.monitor

    def _describe(self, monitor: Monitor) -> None:
        montage = monitor.montage
        labels = named(self.header.labels)
        screened = self._intake.screened_out
        left_out = defaultdict(list)
        for label, reason in montage.left_out:
            if label != DUMMY:
                left_out[reason].append(label)
        for column, label in enumerate(labels):
            if label == DUMMY or column in screened:
                left_out[screened.get(column, "dummy")].append(label)
        notes = [
            f"Using {len(montage.names)} {_KIND_WORDS[montage.kind]} at {self.rate_hz:g} Hz: "
            f"{listing(montage.names, 32)}.",
            *(f"Left out ({reason}): {listing(names)}." for reason, names in left_out.items()),
            *montage.notes,
        ]
        watches_seizures = self._settings.seizure.enabled and self._settings.preset != "paper"
        if watches_seizures and (poor := poor_montage_note(montage)):
            notes.append(poor)
        if watches_seizures and (
            missing := missing_channels(self._settings.personal, montage.names)
        ):
            notes.append(missing)
        if (description := "\n".join(notes)) != self._described:
            self._described = description
            for note in notes:
                self._on_note(note)


def _corrected(header: SignalHeader, given: InputSettings) -> SignalHeader:
    count = len(header.labels)
    if given.labels and len(given.labels) != count:
        raise InputError(
            f"input.labels has {len(given.labels)} labels, but '{printable(header.name)}' has "
            f'{count} channels. Give one for each, with "{DUMMY}" for those that are not EEG.'
        )
    if given.labels:
        # An electrode that the user names is EEG, even on an input that is typed otherwise.
        types = ("" if electrode(a) else b for a, b in zip(given.labels, header.types, strict=True))
        header = replace(header, labels=given.labels, types=tuple(types))
    header = replace(header, rate_hz=given.rate_hz or header.rate_hz)
    check_rate(header.rate_hz)
    return header
