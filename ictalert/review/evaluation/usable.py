"""Work on an excerpt that goes on without the files that the monitor refuses."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ictalert.review.analyze import analyze
from ictalert.review.evaluation.excerpt import Excerpt
from service.settings.model import Settings
from streamer.errors import InputError

_PROBE_S = 10.0

_T = TypeVar("_T")


def on_usable(
    work: Callable[[Excerpt], _T],
    excerpt: Excerpt,
    settings: Settings,
    on_skip: Callable[[str], None],
) -> _T | None:
    """``work`` starts again after a refusal, and so must keep no state. None if no file is left."""
    while excerpt.timeline.recordings:
        try:
            return work(excerpt)
        except InputError as error:
            refused = _refused_at_once(excerpt, settings) or {_playing(excerpt): str(error)}
        timeline = excerpt.timeline
        for (_, recording), seizures in zip(timeline.recordings, timeline.annotations, strict=True):
            if reason := refused.get(recording.path):
                reason = reason.removeprefix(f"{recording.path.name}: ")
                lost = f" (annotated seizures: {len(seizures)})" if seizures else ""
                on_skip(f"{recording.path}{lost}: {reason}")
        excerpt = excerpt.without(refused)
    return None


def _refused_at_once(excerpt: Excerpt, settings: Settings) -> dict[Path, str]:
    """Most refusals show in a file's first seconds; finding all saves starting again for each."""
    refused = {}
    for offset_s, recording in excerpt.timeline.recordings:
        opening = Excerpt(
            excerpt.timeline, offset_s, offset_s + min(_PROBE_S, recording.duration_s)
        )
        try:
            list(analyze(opening, settings))
        except InputError as error:
            refused[recording.path] = str(error)
    return refused


def _playing(excerpt: Excerpt) -> Path:
    reached_s = excerpt.start_s + (excerpt.played[-1][1] - 1e-3 if excerpt.played else 0.0)
    return excerpt.timeline.recordings[excerpt.timeline.index_at(reached_s)][1].path
