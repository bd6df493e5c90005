"""The stream clock: it tells jitter from loss, and measures the real sampling rate.

A sample's *lateness* is its stamp less the time that the sample count gives it. Jitter makes
lateness jump and come back; loss makes it jump and stay. So samples after a jump are held until
one or the other has happened. Only recent stamps are compared, so drift never adds up to a gap.
"""

import statistics
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.arrays import F64

Samples = NDArray[Any]

# Stamps that are counted, not measured, keep to this; they show the loss of a single sample.
_EXACT_S = 5e-6
_MIN_GAP_S = 0.1
_CONFIRM_S = 1.5
_MAX_HOLD_S = 30.0
# A longer jump is a change of clock, such as from uptime to Unix time.
_MAX_GAP_S = 30 * 86_400.0
_SPAN_S = 5.0
_SPANS_FOR_MISMATCH = 4
_RATE_TOLERANCE = 0.02


@dataclass(frozen=True)
class Gap:
    seconds: float


class StreamClock:
    """Passes every sample on, in order, with a ``Gap`` wherever some were lost.

    What comes out does not depend on how the samples were cut into chunks.
    """

    def __init__(self, rate_hz: float) -> None:
        self.real_rate_hz: float | None = None
        self.rate_mismatch = False
        self._rate_hz = rate_hz
        self._period_s = 1 / rate_hz
        self._exact = True
        self._half_second = round(rate_hz / 2)
        self._second_s = np.arange(2 * self._half_second) / rate_hz
        self._span = round(_SPAN_S * rate_hz)
        # The last one to two spans of stamps, moved up so that no gap shows in them.
        self._past = np.empty(2 * self._span)
        self._filled = 0
        self._span_durations_s: deque[float] = deque(maxlen=12)
        self._held: list[Samples] = []
        self._held_stamps = np.empty(0)

    def push(self, samples: Samples, stamps: F64) -> list[Samples | Gap]:
        """Take samples (n, channels) and their raw stamps (n,)."""
        if not len(stamps):
            return []
        if not np.isfinite(stamps).all():
            stamps = self._mend(stamps)
        self._held.append(samples)
        waiting = len(self._held_stamps)
        self._held_stamps = np.concatenate((self._held_stamps, stamps)) if waiting else stamps
        return self._release(final=False)

    def flush(self) -> list[Samples | Gap]:
        """Release what is held, judged on the stamps so far: for the end of a stream."""
        return self._release(final=True)

    def release_unjudged(self) -> list[Samples | Gap]:
        """Release what is held as if it were on time: for a stall.

        The last stamps before a stall are often late. If samples were really lost, the stamps that
        follow the stall still show it, and the gap is reported there.
        """
        if not len(self._held_stamps):
            return []
        steps = np.arange(1, len(self._held_stamps) + 1)
        self._held_stamps = self._past[self._filled - 1] + steps * self._period_s
        return self._release(final=True)

    def _mend(self, stamps: F64) -> F64:
        known = self._held_stamps if len(self._held_stamps) else self._past[: self._filled]
        mended = np.concatenate((known[-1:] if len(known) else [0.0], stamps))
        for index in np.flatnonzero(~np.isfinite(mended)):
            mended[index] = mended[index - 1] + self._period_s
        return mended[1:]

    def _release(self, final: bool) -> list[Samples | Gap]:
        stamps = self._held_stamps
        gaps: list[tuple[int, Gap]] = []
        done = 0
        while done < len(stamps):
            ordinary = self._count_ordinary(stamps[done : done + len(self._past) - self._filled])
            if not ordinary:
                lost_s = self._judge_jump(stamps[done:], final)
                if lost_s is None:
                    break
                self._past[: self._filled] += lost_s
                # One or two stamps are no clock to go by: the first is sometimes zero.
                if 0 < lost_s <= _MAX_GAP_S and self._filled > 2:
                    gaps.append((done, Gap(lost_s)))
                ordinary = 1
            self._remember(stamps[done : done + ordinary])
            done += ordinary
        if not done:
            return []
        samples = self._held[0] if len(self._held) == 1 else np.concatenate(self._held)
        self._held = [samples[done:]] if done < len(stamps) else []
        self._held_stamps = stamps[done:]
        released: list[Samples | Gap] = []
        start = 0
        for index, gap in gaps:
            released += [samples[start:index], gap] if index > start else [gap]
            start = index
        return [*released, samples[start:done]]

    def _count_ordinary(self, stamps: F64) -> int:
        """How many of these come before the first jump."""
        excess = stamps - self._period_s
        excess[1:] -= stamps[:-1]
        excess[0] = excess[0] - self._past[self._filled - 1] if self._filled else 0.0
        jumps = np.abs(excess) > _EXACT_S if self._exact else excess > _MIN_GAP_S
        first = int(jumps.argmax())
        return first if jumps[first] else len(stamps)

    def _judge_jump(self, after: F64, final: bool) -> float | None:
        """The seconds lost just before ``after[0]``: 0 for jitter, None if too soon to say."""
        jump_s = float(after[0] - self._past[self._filled - 1] - self._period_s)
        if self._exact:
            confirm = round(_CONFIRM_S * self._rate_hz)
            steps = np.diff(after[:confirm], prepend=self._past[self._filled - 1]) / self._period_s
            whole = np.round(steps)
            counted = (np.abs(steps - whole) * self._period_s <= _EXACT_S) & (whole >= 1)
            # Samples that go missing all the time are a wrong rate, not a flood of gaps.
            if counted.all() and np.count_nonzero(whole > 1) < 8:
                enough = final or len(after) >= confirm
                return float(whole[0] - 1) * self._period_s if enough else None
        lost_s = self._lasting_shift_s(after, jump_s, final) if jump_s > _MIN_GAP_S else 0.0
        if lost_s == 0:
            self._exact = False
        return lost_s

    def _lasting_shift_s(self, after: F64, jump_s: float, final: bool) -> float | None:
        half = self._half_second
        before = self._past[: self._filled][-8 * half :]
        after = after[: round(_MAX_HOLD_S * self._rate_hz)]
        stamps = np.concatenate((before, after)) - before[-1]
        lateness = stamps - np.arange(len(stamps)) * self._period_s
        earlier, later = lateness[: len(before)], lateness[len(before) :]

        def recurrences(stretch: F64) -> int:
            """A sender of large chunks at the wrong rate jumps like this at every chunk."""
            steps = np.diff(stretch)
            return int(np.count_nonzero((steps > jump_s / 2) & (steps < jump_s * 2)) * (jump_s < 2))

        if recurrences(earlier) >= 2:
            return 0.0
        usual = float(np.median(earlier[-2 * half :]))
        # Loss only adds to lateness, so how far lateness has been seen to fall measures jitter.
        jitter_s = float((np.maximum.accumulate(earlier) - earlier).max())
        back = max(usual, earlier[-1]) + min(max(_MIN_GAP_S, jitter_s), 0.5)
        end = round(_CONFIRM_S * self._rate_hz)
        while True:
            seen = later[:end]
            if seen.min() <= back:
                return 0.0
            if len(seen) < end:
                if not final and end < _MAX_HOLD_S * self._rate_hz:
                    return None
                break
            # After a stall, a sender that stamps as it sends may still be catching up.
            if seen[-half:].min() > seen[-3 * half :][:half].min() - 0.2:
                break
            end += half
        if len(before) < 6 * half and recurrences(earlier) + recurrences(seen):
            return 0.0
        return min(jump_s, float(np.median(seen[-half:])) - min(usual, float(earlier[-1])))

    def _remember(self, stamps: F64) -> None:
        self._past[self._filled : self._filled + len(stamps)] = stamps
        self._filled += len(stamps)
        if self._filled == len(self._past):
            self._measure_span()
            self._past[: self._span] = self._past[self._span :]
            self._filled = self._span

    def _measure_span(self) -> None:
        # Delay only ever adds to a stamp, so the least late one in a second is the truest.
        seconds = self._past.reshape(2, -1)[:, -len(self._second_s) :]
        start, stop = (seconds - self._past[0] - self._second_s).min(axis=1).tolist()
        self._span_durations_s.append(stop - start)
        durations = list(self._span_durations_s)
        recent = durations[-_SPANS_FOR_MISMATCH:]
        errors = [duration_s * self._rate_hz / self._span - 1 for duration_s in recent]
        # Every span must agree, so that one step of the sender's clock is not a change of rate.
        if len(recent) == _SPANS_FOR_MISMATCH and (
            min(errors) > _RATE_TOLERANCE or max(errors) < -_RATE_TOLERANCE
        ):
            self.rate_mismatch = True
        elif abs(statistics.median(errors)) < _RATE_TOLERANCE / 2:
            self.rate_mismatch = False
        durations = recent if self.rate_mismatch else durations
        typical_s = statistics.median_high(durations)
        duration_s = statistics.fmean(one for one in durations if abs(one - typical_s) < 0.5)
        self.real_rate_hz = self._span / duration_s if duration_s > 0 else None
        real_hz = self.real_rate_hz if self.rate_mismatch else None
        self._period_s = 1 / (real_hz or self._rate_hz)
        steps = self._past[self._span + 1 :] - self._past[self._span : -1]
        self._exact = bool(np.abs(steps - self._period_s).max() <= _EXACT_S)
