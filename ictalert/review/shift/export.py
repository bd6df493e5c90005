"""One patient's record as a folder of EDF+ files with SzCORE tables.

No file spans a long gap, a change of montage or a restart: pyedflib opens no discontinuous EDF+.
Signal whose label is in doubt goes into files of its own, whose tables call it neither seizure nor
background, so that no program has to know of a third class in order to leave it out.
"""

import csv
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ictalert.review.output import as_text_cell, open_private
from ictalert.review.scoring.spans import Span, joined, overlap_s, total_s
from ictalert.review.shift.labels import Labels, forgotten_alarms, label
from replay.annotations.events_tsv import COLUMNS, SeizureRow, write_events
from replay.recording import Recording
from service.history import folder as data_folder
from service.messages.wire import timestamp_at
from service.record import layout
from service.record.cases import Case, read_cases, standby_spans
from service.record.edf import OWN_PREFIX, Annotation, EdfFile
from service.record.reading import Place, Run, Stay
from service.record.trends import without
from streamer.errors import InputError
from streamer.text import printable, read_text

VERSION = 1
FILE_S = 3600.0
BRIDGED_S = 0.5
"""A loss up to this long stays inside a file, filled and annotated."""
UNREVIEWED = "unreviewed"
REJECTED = "rejected alarm"

_SHORTEST_FILE_S = 1.0
_CSV_COLUMNS = "id what time duration_s verdict by note file onset_s"


class Exported(NamedTuple):
    """A file, and the stream times in it."""

    name: str
    stream_start: str
    start_s: float
    stop_s: float


@dataclass
class Outcome:
    """``earlier`` counts the files of an earlier export that could not be made again, and stay."""

    files: int = 0
    earlier: int = 0
    labelled_s: float = 0.0
    unreviewed_s: float = 0.0
    seizures: int = 0
    rejected: int = 0
    undecided: int = 0
    coarsest_uv: float = 0.0
    longest_break_s: float = 0.0


def rejected_alarms(recording: Recording) -> list[Span]:
    """The seizure alarms in an exported file that a person judged false."""
    return [
        (onset_s, onset_s + duration_s)
        for onset_s, duration_s, text in recording.annotations
        if text == OWN_PREFIX + REJECTED
    ]


def export(
    folder: Path,
    bed: str,
    stay: Stay,
    out: Path,
    span: Span,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Outcome:
    """Write the signal between two times into ``out``, in place of an earlier export of it."""
    # The signal is listed first: an alarm in it is then sure to be in the journal.
    runs = [cut for run in stay.runs(BRIDGED_S) if (cut := _within(stay, run, span))]
    if not any(run.stop_s - run.start_s >= _SHORTEST_FILE_S for run in runs):
        raise InputError(f"The record of {printable(bed)!r} has no signal in that time.")
    cases = read_cases(folder, bed)
    labels = label(stay, cases)
    unjudged = [*standby_spans(folder, bed, stay), *forgotten_alarms(stay, cases)]
    for run in runs:
        own = labels[run.stream_start]
        unwatched = (_within(stay, run, times) for times in unjudged)
        spans = [(one.start_s, one.stop_s) for one in unwatched if one]
        own.unreviewed = without(joined([*own.unreviewed, *spans]), own.seizures)
    try:
        layout.make_private(out)
        return _Folder(out, bed, stay, labels).write(runs, on_progress)
    except OSError as error:
        shown = printable(str(out), limit=300)
        raise InputError(f"Cannot export to {shown}: {error.strerror}.") from None


class _Folder:
    def __init__(self, out: Path, bed: str, stay: Stay, labels: dict[str, Labels]) -> None:
        self._out, self._bed, self._stay, self._labels = out, bed, stay, labels
        # BIDS allows only letters and digits. The rest of the key keeps other beds apart.
        plain = re.sub("[^0-9A-Za-z]", "", bed)[:24] if bed.isascii() else ""
        self._subject = f"sub-{plain or layout.bed_key(bed)[-12:]}p{stay.patient}"
        self._manifest = out / f"{self._subject}_export.json"
        self._files: list[Exported] = []
        self._zone: timezone | None = None
        self._origins: dict[str, float] = {}
        self._end = 0.0
        self._outcome = Outcome()

    def write(self, runs: list[Run], on_progress: Callable[[float], None]) -> Outcome:
        self._read_manifest()
        self._remove_earlier(runs)
        self._outcome.earlier = len(self._files)
        done_s, all_s = 0.0, sum(run.stop_s - run.start_s for run in runs)
        try:
            for run in runs:
                for file in self._write_run(run):
                    done_s += file.stop_s - file.start_s
                    on_progress(done_s / all_s)
        finally:
            self._write_manifest()
        self._write_review()
        return self._outcome

    def _write_run(self, run: Run) -> Iterator[Exported]:
        labels = self._labels[run.stream_start]
        taken = [(f.start_s, f.stop_s) for f in self._files if f.stream_start == run.stream_start]
        for free in without([(run.start_s, run.stop_s)], taken):
            start_s = free[0]
            for stop_s, is_labelled in _cuts(free, labels):
                # A file holds whole records. What is left over begins the next one.
                if file := self._write_file(run.stream_start, start_s, stop_s, is_labelled):
                    start_s = file.stop_s
                    yield file

    def _write_file(
        self, stream_start: str, start_s: float, stop_s: float, is_labelled: bool
    ) -> Exported | None:
        edf = EdfFile(partial(self._stay.pieces, stream_start, start_s, stop_s), pad=False)
        if edf.first is None or edf.duration_s < _SHORTEST_FILE_S - 0.01:
            return None
        start_s, labels = edf.first.stream_time, self._labels[stream_start]
        start = self._start_of(stream_start, start_s, edf.first.start, edf.duration_s)
        stem = f"{self._subject}_{start:%Y%m%dT%H%M%S}{'' if is_labelled else '_' + UNREVIEWED}"
        while any(file.name == f"{stem}_eeg.edf" for file in self._files):
            stem += "b"
        file = Exported(f"{stem}_eeg.edf", stream_start, start_s, start_s + edf.duration_s)
        path = self._out / file.name
        if path.exists():
            raise InputError(f"{path} is there already. Export to another folder.")
        self._files.append(file)
        seizures = [SeizureRow(a, b - a) for a, b in _inside(labels.seizures, file)]
        with open_private(self._out / f"{stem}_events.tsv") as table:
            if is_labelled:
                write_events(table, seizures, start, edf.duration_s)
            else:
                length, when = f"{edf.duration_s:.2f}", f"{start:%Y-%m-%d %H:%M:%S}"
                row = ("0.00", length, UNREVIEWED, "n/a", "n/a", when, length)
                table.writelines("\t".join(cells) + "\n" for cells in (COLUMNS, row))
        unfinished = self._out / f".{self._subject}.partial"
        try:
            with open(unfinished, "wb", opener=data_folder.open_private) as binary:
                edf.write(binary, start, _annotations(labels, file))
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
        self._count(edf, is_labelled)
        return file

    def _start_of(
        self, stream_start: str, start_s: float, time: float, length_s: float
    ) -> datetime:
        """Header times follow the count of samples within a stretch, and keep one offset from UTC.

        Otherwise a drifting amplifier or the end of summer time would make files seem to overlap.
        """
        if stream_start not in self._origins:
            self._origins[stream_start] = max(time, self._end + 1) - start_s
            if self._end:
                self._outcome.longest_break_s = max(self._outcome.longest_break_s, time - self._end)
        time = self._origins[stream_start] + start_s
        self._end = time + length_s
        if self._zone is None:
            offset = datetime.fromtimestamp(time).astimezone().utcoffset()
            self._zone = timezone(offset or timedelta())
        return datetime.fromtimestamp(time, self._zone)

    def _count(self, edf: EdfFile, is_labelled: bool) -> None:
        assert edf.first is not None
        outcome = self._outcome
        outcome.files += 1
        if is_labelled:
            outcome.labelled_s += edf.duration_s
        else:
            outcome.unreviewed_s += edf.duration_s
        steps_uv = edf.step_uv[list(edf.first.watched)] if edf.first.watched else edf.step_uv
        outcome.coarsest_uv = max(outcome.coarsest_uv, float(steps_uv.max()))

    def _read_manifest(self) -> None:
        if not self._manifest.exists():
            return
        try:
            earlier = json.loads(read_text(self._manifest, max_bytes=2**24))
            fits = earlier["version"] <= VERSION and earlier["bed"] == self._bed
            self._files = [Exported(**file) for file in earlier["files"]]
            self._zone = timezone(timedelta(seconds=earlier["utc_offset_s"]))
            own = re.compile(rf"{self._subject}_\w+_eeg\.edf")
            fits = fits and all(own.fullmatch(file.name) for file in self._files)
        except (ValueError, LookupError, TypeError):
            fits = False
        if not fits:
            raise InputError(
                f"{self._manifest} is not of this bed's export. Choose another folder."
            )

    def _remove_earlier(self, runs: list[Run]) -> None:
        """Verdicts may have changed, so a file is made again if the record still has its signal."""
        for file in list(self._files):
            here = [(r.start_s, r.stop_s) for r in runs if r.stream_start == file.stream_start]
            missing_s = total_s(without([(file.start_s, file.stop_s)], here))
            path = self._out / file.name
            if missing_s < 0.01 or not path.exists():
                path.unlink(missing_ok=True)
                path.with_name(file.name.replace("_eeg.edf", "_events.tsv")).unlink(missing_ok=True)
                self._files.remove(file)

    def _write_manifest(self) -> None:
        manifest = {
            "version": VERSION,
            "bed": self._bed,
            "patient": self._stay.patient,
            "utc_offset_s": self._zone.utcoffset(None).total_seconds() if self._zone else 0,
            "files": [file._asdict() for file in self._files],
        }
        with open_private(self._manifest) as file:
            json.dump(manifest, file, indent=1)

    def _write_review(self) -> None:
        """Every alarm and mark in the files, with its verdict and notes."""
        outcome = self._outcome
        with open_private(self._out / f"{self._subject}_review.csv") as table:
            table.write("\ufeff")  # Or Excel takes the notes for a legacy code page.
            writer = csv.writer(table)
            writer.writerow(_CSV_COLUMNS.split())
            for stream_start, labels in self._labels.items():
                files = sorted(f for f in self._files if f.stream_start == stream_start)
                spans = [(file.start_s, file.stop_s) for file in files]
                outcome.seizures += sum(overlap_s(spans, *span) > 0 for span in labels.seizures)
                outcome.rejected += sum(overlap_s(spans, *span) > 0 for span in labels.rejected)
                for case, span in labels.cases:
                    if file := next((file for file in files if _inside([span], file)), None):
                        writer.writerow(self._review_row(case, span, file))
                        is_open = case.verdict in (None, "unsure")
                        outcome.undecided += case.may_be_a_seizure and is_open

    def _review_row(self, case: Case, span: Span, file: Exported) -> list[str]:
        time = self._stay.time_of(Place(file.stream_start, span[0]))
        judge = case.verdicts[-1].by if case.verdicts else case.opening.by
        texts = (judge or "", " | ".join(event.note or "" for event in case.notes))
        return [
            *(case.id, case.what, timestamp_at(time) if time else ""),
            "" if case.duration_s is None else f"{case.duration_s:.2f}",
            *(case.verdict or "", *map(as_text_cell, texts)),
            *(file.name, f"{max(span[0] - file.start_s, 0):.2f}"),
        ]


def _within(stay: Stay, run: Run, times: Span) -> Run | None:
    """The part of a run between two times on the record's clock."""
    start, stop = (stay.time_of(Place(run.stream_start, s)) for s in (run.start_s, run.stop_s))
    if start is None or stop is None or times[1] <= start or stop <= times[0]:
        return None
    if start < times[0] and (place := stay.place_at(times[0])):
        run = run._replace(start_s=max(run.start_s, place.stream_time))
    if times[1] < stop and (place := stay.place_at(times[1])):
        run = run._replace(stop_s=min(run.stop_s, place.stream_time))
    return run


def _cuts(span: Span, labels: Labels) -> Iterator[tuple[float, bool]]:
    """Where each file ends, and whether it is labelled. None is cut for its length in a seizure."""
    labelled = without([span], labels.unreviewed)
    parts = [(part, True) for part in labelled]
    parts += [(part, False) for part in without([span], labelled)]
    for (start_s, stop_s), is_labelled in sorted(parts):
        while stop_s - start_s > FILE_S + 60:
            start_s += FILE_S
            for onset_s, end_s in labels.seizures:
                if onset_s - 120 < start_s < end_s:
                    start_s += round(end_s + 60 - start_s)
            if start_s < stop_s:
                yield start_s, is_labelled
        yield stop_s, is_labelled


def _inside(spans: list[Span], file: Exported) -> list[Span]:
    """Cut to a file, and timed from its start."""
    cut = ((max(start_s, file.start_s), min(stop_s, file.stop_s)) for start_s, stop_s in spans)
    return [(a - file.start_s, b - file.start_s) for a, b in cut if b - a >= 0.01]


def _annotations(labels: Labels, file: Exported) -> list[Annotation]:
    annotations = [Annotation(a, b - a, REJECTED) for a, b in _inside(labels.rejected, file)]
    for case, span in labels.cases:
        for start_s, stop_s in _inside([span], file):
            text = f"{case.what} {case.id}, verdict: {case.verdict or 'none'}"
            annotations.append(Annotation(start_s, stop_s - start_s, text))
            annotations += [Annotation(start_s, None, f"note: {e.note}") for e in case.notes]
    return annotations
