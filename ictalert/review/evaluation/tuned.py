"""Which EEG a calibration was tuned on. Files are known by content, so they can be renamed."""

import hashlib

from replay.recording import Recording
from replay.timeline import Timeline
from service.detection.settings import CalibratedSettings

_FINGERPRINT_S = 10.0


def fingerprint(recording: Recording) -> str:
    opening = recording.read(0.0, _FINGERPRINT_S).astype("<f4").tobytes()
    return hashlib.sha256(f"{recording.start}".encode() + opening).hexdigest()[:16]


def tuned_recordings(timeline: Timeline, until_s: float) -> list[tuple[str, float]]:
    return [
        (fingerprint(recording), min(until_s - offset_s, recording.duration_s))
        for offset_s, recording in timeline.recordings
        if offset_s < until_s
    ]


def tuned_until_s(timeline: Timeline, calibrated: CalibratedSettings) -> float:
    """Where on the timeline the last stretch that was tuned on ends; 0 if there is none."""
    tuned_s = dict(calibrated.recordings)
    if tuned_s:
        for offset_s, recording in reversed(timeline.recordings):
            if seconds := tuned_s.get(fingerprint(recording)):
                return offset_s + seconds
    return 0.0
