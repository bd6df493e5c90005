"""Which EEG a calibration was tuned on. Files are known by content, so they can be renamed.

An export is also known by its patient and clock, since the next one cuts and scales it anew.
"""

import hashlib
import re
from datetime import datetime

from replay.recording import Recording
from replay.timeline import Timeline
from service.detection.settings import CalibratedSettings

_FINGERPRINT_S = 10.0
_EXPORTED = re.compile(r"(sub-[0-9A-Za-z]+p\d+)_(\d{8}T\d{6})b*_eeg\.edf")


def fingerprint(recording: Recording) -> str:
    opening = recording.read(0.0, _FINGERPRINT_S).astype("<f4").tobytes()
    return hashlib.sha256(f"{recording.start}".encode() + opening).hexdigest()[:16]


def tuned_recordings(timeline: Timeline, until_s: float) -> list[tuple[str, float]]:
    tuned = [
        (recording, min(until_s - offset_s, recording.duration_s))
        for offset_s, recording in timeline.recordings
        if offset_s < until_s
    ]
    by_name = [(last.path.name, seconds) for last, seconds in tuned[-1:]]
    by_content = [(fingerprint(recording), seconds) for recording, seconds in tuned]
    return by_content + [entry for entry in by_name if _exported(entry[0])]


def tuned_until_s(timeline: Timeline, calibrated: CalibratedSettings) -> float:
    """Where on the timeline the last stretch that was tuned on ends; 0 if there is none."""
    tuned_s = dict(calibrated.recordings)
    if tuned_s:
        for offset_s, recording in reversed(timeline.recordings):
            by_content_s = tuned_s.get(fingerprint(recording), 0.0)
            if seconds := max(by_content_s, _by_clock_s(recording, tuned_s)):
                return offset_s + seconds
    return 0.0


def _by_clock_s(recording: Recording, tuned_s: dict[str, float]) -> float:
    """How much of an exported file precedes the end of that patient's tuned exports."""
    own, seconds = _exported(recording.path.name), 0.0
    for name, length_s in tuned_s.items():
        other = _exported(name)
        if own and other and own[0] == other[0]:
            seconds = max(seconds, (other[1] - own[1]).total_seconds() + length_s)
    return min(seconds, recording.duration_s)


def _exported(name: str) -> tuple[str, datetime] | None:
    """The patient and the start in the name of a file that ``ictalert export`` wrote."""
    match = _EXPORTED.fullmatch(name)
    try:
        return (match[1], datetime.fromisoformat(match[2])) if match else None
    except ValueError:
        return None
