"""One recording's seizure alarms, written as the SzCORE benchmark's runner and scorer need them."""

import io
import os
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ictalert.review.analyze import analyze, episodes
from ictalert.review.evaluation.evaluate import without_person
from ictalert.review.evaluation.tally import alarms_on_seizures
from ictalert.review.exports import check_outputs
from ictalert.review.output import as_text_cell
from replay.annotations.events_tsv import SeizureRow, write_events
from replay.layouts import place_of
from replay.timeline import open_timeline
from service.messages.alarm import DETECTION
from service.settings.model import Settings
from streamer.errors import InputError

# The scorer marks whole seconds, and would lose a shorter alarm or one after the last of them.
_SHORTEST_S = 1.0
_READABLE_BY_ALL = 0o644
_UNDATED = datetime(1985, 1, 1)


def write_for_szcore(
    recording: Path, output: Path, settings: Settings, on_note: Callable[[str], None]
) -> None:
    """A recording that is refused leaves no table, since an empty one would say "no seizure"."""
    if os.path.isdir(recording):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise InputError(f"{recording} is a folder. Name one recording; in the image, set INPUT.")
    if os.path.isdir(output):  # noqa: PTH112
        raise InputError(f"{output} is a folder. Name the table; in the image, set OUTPUT.")
    if not alarms_on_seizures(settings):
        raise InputError("These settings switch the seizure alarm off. Give others, or none.")
    source = open_timeline([recording])
    check_outputs([output], source)
    settings = without_person(place_of(recording).person, settings)
    if settings.seizure.held_out:
        on_note(f"Using the weights that were fitted without {settings.seizure.held_out}.")

    rows, last_s = [], max(int(source.duration_s) - _SHORTEST_S, 0.0)
    for one in episodes(analyze(source, settings, on_note=on_note)):
        if one.raised.reason == DETECTION:
            onset_s = min(one.start_s, last_s)
            length_s = max(min(one.stop_s, source.duration_s) - onset_s, _SHORTEST_S)
            channels = [as_text_cell(name) for name in one.raised.channels]
            rows.append(SeizureRow(onset_s, length_s, one.raised.evidence.get("score"), channels))
    table = io.StringIO()
    # The scorer's reader fails on a date of n/a.
    write_events(table, rows, source.time_at(0) or _UNDATED, source.duration_s)
    _write_in_place(output, table.getvalue())


def _write_in_place(path: Path, text: str) -> None:
    """The runner makes the file beforehand, as another user, in a folder that we cannot write."""
    try:
        is_new = not path.exists()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"Cannot write {str(path)!r}: {error.strerror}.") from None
    if is_new:
        with suppress(OSError):
            path.chmod(_READABLE_BY_ALL)
