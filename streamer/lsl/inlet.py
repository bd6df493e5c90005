"""One connection to one LSL stream. No call blocks for ever, and a lost stream says so."""

import ctypes
import sys
from contextlib import suppress
from typing import Any

import numpy as np
import pylsl
from numpy.typing import NDArray
from pylsl.util import InternalError, LostError
from pylsl.util import TimeoutError as LslTimeoutError

from streamer.arrays import F64
from streamer.errors import InputError
from streamer.header import SignalHeader
from streamer.lsl.discovery import FoundStream
from streamer.text import printable

_OPEN_TIMEOUT_S = 2.0
_PULL_SAMPLES = 1024
# A full queue drops its oldest samples, which the stream clock then reports as a gap.
_QUEUE_S = 360
_QUEUE_VALUES = 32_000_000


class StreamLost(ConnectionError):
    """The stream has gone or does not answer. Reconnecting takes a new ``Inlet``."""


class Inlet:
    """Not for use from two threads at once."""

    def __init__(self, found: FoundStream) -> None:
        self._name = printable(found.name)
        if found.refusal:
            raise InputError(
                f"The stream '{self._name}' {found.refusal}. "
                "Choose an EEG stream from 'ictalert streams'."
            )
        queue_s = min(_QUEUE_S, _QUEUE_VALUES / (found.rate_hz * found.channel_count))
        # With recover=True a dead stream would only look quiet. Stamps stay raw: liblsl's dejitter
        # smears real gaps.
        inlet = pylsl.StreamInlet(
            found.info, max_buflen=max(1, int(queue_s)), recover=False, as_numpy=True
        )
        if sys.platform == "win32" and inlet.channel_format == pylsl.cf_int64:
            # pylsl will not pull these on Windows, but liblsl converts them to whatever is asked.
            inlet.do_pull_chunk = pylsl.lib.fmt2pull_chunk[pylsl.cf_double64]
            inlet.value_type, inlet.np_dtype = ctypes.c_double, np.dtype(np.float64)
        try:
            info = inlet.info(_OPEN_TIMEOUT_S)
            inlet.open_stream(_OPEN_TIMEOUT_S)
        except (LostError, LslTimeoutError, InternalError):
            raise StreamLost(f"The stream '{self._name}' is listed but does not answer.") from None
        self.header = read_header(info)
        # What the virtual amplifier says of itself. Other senders are taken to run in real time.
        declared = info.desc().child("acquisition").child_value
        is_replay = declared("manufacturer") == "ictalert"
        self.simulated = bool(declared("recording") == "simulated")
        self.least_speed = _least_speed(declared("speed")) if is_replay else 1.0
        self.steady_clock = bool(is_replay and not declared("clock_steps"))
        self._inlet = inlet
        self._gathered: list[tuple[NDArray[Any], F64]] = []

    def pull(self, timeout_s: float, min_samples: int = 1) -> tuple[NDArray[Any], F64]:
        """Samples (n, channels) in the stream's own type, and the sender's stamps (n,).

        Waits, without the GIL, for ``min_samples`` or until ``timeout_s``, then takes what is
        there. The arrays are the caller's to keep.
        """
        if not self._gathered:
            return self._pull(timeout_s, min_samples)
        missing = min_samples - self._gathered_samples
        parts, self._gathered = self._gathered, []
        with suppress(StreamLost):  # The next pull says so.
            parts.append(self._pull(timeout_s if missing > 0 else 0.0, missing))
        samples, stamps = zip(*parts, strict=True)
        return np.concatenate(samples), np.concatenate(stamps)

    def gather(self) -> None:
        """Keep what has come for the next pull: liblsl discards it if the stream is lost."""
        with suppress(StreamLost):
            samples, stamps = self._pull(0.0, 0)
            if len(stamps):
                self._gathered.append((samples, stamps))

    @property
    def _gathered_samples(self) -> int:
        return sum(len(stamps) for _, stamps in self._gathered)

    def _pull(self, timeout_s: float, min_samples: int) -> tuple[NDArray[Any], F64]:
        if self._inlet is None:
            raise StreamLost(f"The connection to '{self._name}' is closed.")
        wanted = min(max(min_samples, 1), _PULL_SAMPLES)
        try:
            samples, stamps = self._inlet.pull_chunk(
                timeout_s, _PULL_SAMPLES, min_samples=wanted if timeout_s > 0 else None
            )
        except (LostError, InternalError):
            raise StreamLost(f"The stream '{self._name}' has gone.") from None
        # A view would keep the whole pull buffer alive.
        return (samples, stamps) if samples.base is None else (samples.copy(), stamps.copy())

    @property
    def backlog_samples(self) -> int:
        """How many samples have arrived and wait to be pulled."""
        queued = 0 if self._inlet is None else int(self._inlet.samples_available())
        return queued + self._gathered_samples

    def close(self) -> None:
        if self._inlet is not None:
            self._inlet.close_stream()
            # pylsl frees the sockets and threads only with the last reference.
            self._inlet = None


def _least_speed(declared: str) -> float:
    """A replay that cannot reach its speed shows no old EEG while it keeps up with real time."""
    try:
        return min(1.0, max(0.0, float(declared)))
    except ValueError:
        return 0.0


def read_header(info: Any) -> SignalHeader:
    """Labels, units and types from a full ``pylsl.StreamInfo``; blank where it is silent."""
    description = info.desc()
    wrapper = description.child("channels")
    # Neuroelectrics has no <channels> wrapper, and <name> for <label>.
    node = (description if wrapper.empty() else wrapper).child("channel")
    labels, units, types = [], [], []
    for _ in range(info.channel_count()):
        labels.append((node.child_value("label") or node.child_value("name")).strip())
        units.append(node.child_value("unit").strip())
        types.append(node.child_value("type").strip())
        node = node.next_sibling("channel")
    return SignalHeader(info.name(), info.nominal_srate(), (*labels,), (*units,), (*types,))
