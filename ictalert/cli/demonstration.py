"""The demo: amplifier, service and subscriber as threads of one process, joined by real sockets."""

import os
import secrets
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from urllib.parse import urlencode

from ictalert.cli.alarm_lines import event_line, print_alarm
from ictalert.cli.recordings import note
from replay.amplifier import Fault, play
from replay.simulated import SimulatedPatient, demo_patient
from replay.source import Source
from service.delivery.client import request
from service.delivery.subscriber import Subscriber
from service.detection.compiling import warm_up
from service.live.logs import logging_to_stderr
from service.live.runner import Addresses, Service
from service.messages.alarm import DETECTION, Alarm
from service.messages.event import Event
from service.messages.wire import in_words
from service.settings.model import LiveSettings, LogSettings, Settings
from streamer.lsl.scope import confined_config
from streamer.text import printable

_AIM_S = 50.0
_LIMIT_S = 65.0
_REVIEW_MINUTES = 5


def demonstrate(source: Source | None, speed: float | None, loop: bool) -> None:
    """Without a ``source``, the simulated patient has a seizure, and then two leads come off."""
    faults: Sequence[Fault] = ()
    if source is None:
        story = demo_patient()
        source = SimulatedPatient(duration_s=760, drops=story.drops, seizures=story.seizures)
        faults = [Fault("dead", 660, 60, ("T8", "P8"))]
        note(*story.notes)
    limit_s = _LIMIT_S if speed is None and not loop else None
    speed = speed or min(100.0, max(1.0, source.signal_s / _AIM_S))
    note("Loading the signal kernels. The first time, compiling them takes a while.")
    warm_up()
    name = printable(source.name)
    stop, ready, stop_playing = threading.Event(), threading.Event(), threading.Event()
    with (
        logging_to_stderr(LogSettings(format="text", level="error")),
        tempfile.TemporaryDirectory(prefix="ictalert-demo-", ignore_cleanup_errors=True) as folder,
    ):
        service = _private_service(Path(folder), name)
        transcript = _Transcript(service.addresses, name)
        with (
            Subscriber(service.addresses.publish, on_event=transcript.events.put) as subscriber,
            ThreadPoolExecutor() as threads,
        ):
            try:
                serving = threads.submit(service.run, ready.set, stop.is_set)
                playing = threads.submit(
                    play,
                    source,
                    name=name,
                    speed=speed,
                    loop=loop,
                    wait=True,
                    faults=faults,
                    stop=stop_playing,
                )
                print(
                    f"Playing {source.signal_s:,.0f} s of EEG at {speed:.3g} times real time.\n"
                    f"Ward page: {service.addresses.http}/\n"
                    f"Alarms:    {service.addresses.publish}\n"
                    f"Control:   {service.addresses.control}\n\n"
                    "Learning this patient's baseline: no warnings until that is done.",
                    flush=True,
                )
                was_interrupted = True
                with suppress(KeyboardInterrupt):
                    transcript.follow(subscriber, ready, (serving, playing), limit_s)
                    was_interrupted = False
                stop_playing.set()
                playing.result()
                if not serving.done():
                    transcript.summarise(source)
                    if (
                        not was_interrupted
                        and sys.stdin
                        and sys.stdin.isatty()
                        and sys.stdout.isatty()
                    ):
                        transcript.wait_for_review()
            finally:
                stop_playing.set()
                stop.set()
        serving.result()
    print("Next: 'ictalert streams' lists your amplifiers, and 'ictalert run' watches one.")


def _private_service(folder: Path, name: str) -> Service:
    """Whatever the user's own settings say, nothing leaves this machine or meets a real stream."""
    lsl_settings = folder / "lsl.cfg"
    lsl_settings.write_text(confined_config(f"demo-{secrets.token_hex(8)}"))
    os.environ["LSLAPICFG"] = str(lsl_settings)
    settings = Settings(
        publish="tcp://127.0.0.1:0",
        control="tcp://127.0.0.1:0",
        http="127.0.0.1:0",
        data_dir=folder,
        # The end of the recording is no fault, and the demo is over before it would look like one.
        live=LiveSettings(no_signal_s=5.0),
    )
    return Service(settings, [name])


class _Transcript:
    def __init__(self, addresses: Addresses, bed: str) -> None:
        self.events: SimpleQueue[Event] = SimpleQueue()
        self._control, self._page, self._bed = addresses.control, addresses.http, bed
        self._to_review: list[str] = []
        self._durations_s: list[float] = []
        self._raised: list[Alarm] = []
        self._learning = True
        self._played_s = 0.0

    def follow(
        self,
        subscriber: Subscriber,
        ready: threading.Event,
        parts: tuple[Future[None], ...],
        limit_s: float | None,
    ) -> None:
        started_at = time.monotonic()
        while not any(part.done() for part in parts):
            if limit_s is not None and time.monotonic() - started_at > limit_s:
                print("That was the first minute. Give --speed to play to the end.")
                return
            if (alarm := subscriber.receive(0.2)) is not None:
                print_alarm(alarm)
                if alarm.state == "raised":
                    self._note_raised(alarm)
            elif ready.is_set():
                self._tell_state()
            self._tell_events()

    def summarise(self, source: Source) -> None:
        warnings, seizures = (
            [alarm.stream_time for alarm in self._raised if alarm.kind == kind]
            for kind in ("warning", "seizure")
        )
        print(
            f"\nSummary of {self._played_s:,.0f} s of EEG ({printable(source.name)}): "
            f"warnings {len(warnings)}, seizure alarms {len(seizures)}, "
            f"technical alarms {len(self._raised) - len(warnings) - len(seizures)}."
        )
        for onset_s, duration_s in source.seizures:
            if onset_s < self._played_s:
                before = [at_s for at_s in warnings if at_s < onset_s]
                during = [at_s for at_s in seizures if onset_s <= at_s <= onset_s + duration_s]
                warned = (
                    f"a warning {onset_s - before[-1]:.0f} s before"
                    if before
                    else "no warning before"
                )
                seen = f"an alarm {during[0] - onset_s:.0f} s into" if during else "no alarm during"
                print(f"The seizure at {onset_s:.0f} s had {warned} it and {seen} it.")
        if self._durations_s:
            print(f"Seizures were timed at {', '.join(map(in_words, self._durations_s))}.")

    def wait_for_review(self) -> None:
        """Someone is at the keyboard, so keep the record a little longer."""
        if not self._to_review:
            return
        request(self._control, {"op": "standby", "bed": self._bed, "minutes": _REVIEW_MINUTES + 1})
        print(
            f"\nNow review it, and press S to confirm the seizure: {self._to_review[-1]}\n"
            f"The page stays for {_REVIEW_MINUTES} minutes. Ctrl-C ends the demo.",
            flush=True,
        )
        with suppress(KeyboardInterrupt):
            for _ in range(_REVIEW_MINUTES * 300):
                time.sleep(0.2)
                self._tell_events()

    def _note_raised(self, alarm: Alarm) -> None:
        self._raised.append(alarm)
        if alarm.reason == DETECTION:
            place = urlencode({"bed": self._bed, "review": alarm.id})
            self._to_review.append(f"{self._page}/#{place}")
            print(f"Review its EEG: {self._to_review[-1]}", flush=True)

    def _tell_events(self) -> None:
        while not self.events.empty():
            event = self.events.get()
            if event.type == "seizure_end":
                self._durations_s.append(event.duration_s or 0.0)
            if event.type != "standby":
                print(event_line(event), flush=True)

    def _tell_state(self) -> None:
        with suppress(ValueError):  # A service that does not answer is the subscriber's news.
            (bed,) = request(self._control, {"op": "status"}, timeout_s=1.0)["beds"].values()
            self._played_s = max(self._played_s, bed["stream_time"])
            if self._learning and bed["learning_left_s"] == 0:
                self._learning = False
                print(f"Watching, after {self._played_s:.0f} s of EEG.", flush=True)
