"""The report of a shift: one page to print, with a summary and then each patient's night."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path

from ictalert.figures.document import Document
from ictalert.review.scoring.spans import total_s
from ictalert.review.shift.choice import minute
from ictalert.review.shift.figures import draw_trends, eeg_drawing
from ictalert.review.shift.shift import Entry, Section, lasted_s
from service.messages.alarm import DETECTION
from service.messages.wire import in_words, unix_time

MOST_EEG_PAGES = 40
MOST_TRENDS = 64
MOST_WARNINGS = 30

_VERDICTS = {"seizure": "Seizure", "not_seizure": "Not a seizure", "unsure": "Unsure", None: "None"}
_SUMMARY = (
    *("Bed", "Watched", "Blind", "Standby", "No record"),
    *("Seizures", "To review", "Rejected", "Warnings", "Slowest ack."),
)
_CASES = ("Time", "What", "Duration", "Acknowledged after", "Verdict", "Notes")
_TRENDS = (
    "Triangles are seizure alarms and diamonds are marks: red if confirmed, grey if rejected, and "
    "hollow if undecided. Amber ticks are warnings. Below are each hemisphere's spectrogram and "
    "amplitude-integrated EEG, the highest seizure score, and the mean phase coherence."
)


def write_report(
    sections: Sequence[Section], out: Path, clip_of: Callable[[str], Path | None]
) -> None:
    start = min(section.trends.start for section in sections)
    stop = max(section.trends.stop for section in sections)
    zone = datetime.fromtimestamp(stop).astimezone().tzname()
    document = Document("Report of a shift", f"{minute(start)} to {minute(stop)} ({zone})")
    rows = [dict(zip(_SUMMARY, _summary(section), strict=True)) for section in sections]
    # Paper is narrow, and most nights have neither of these.
    unused = {"Standby": _hours([]), "No record": _hours([])}
    columns = [c for c in _SUMMARY if any(row[c] != unused.get(c, "") for row in rows)]
    document.table(
        columns,
        ([row[column] for column in columns] for row in rows),
        "Seizures are those that a person confirmed or marked. An alarm without a verdict, or with "
        "an unsure one, is still to review. A seizure can be missed at any time, and is certain "
        "to be while a bed is blind or on standby.",
    )
    # Where there are too many to draw, those that matter most come first.
    by_need = sorted(sections, key=lambda section: -len(section.onsets))[:MOST_TRENDS]
    onsets = [entry for section in sections for entry in section.onsets]
    onsets.sort(key=lambda e: {"seizure": 0, "not_seizure": 2}.get(e.case.verdict or "", 1))
    drawn = {entry.case.id for entry in onsets[:MOST_EEG_PAGES]}
    if len(onsets) > MOST_EEG_PAGES or len(sections) > MOST_TRENDS:
        document.notice(
            f"A report draws {MOST_TRENDS} beds' trends and {MOST_EEG_PAGES} pages of EEG at most. "
            "For the rest, narrow it with --bed or --since."
        )
    for section in sections:
        document.heading(section.name)
        document.paragraph(f"{minute(section.trends.start)} to {minute(section.trends.stop)}.")
        if not section.trends.watched and section.trends.unknown:
            document.notice("There is no record of this time, so the hours watched are not known.")
        elif not section.trends.watched:
            document.notice("This bed was not watched at all.")
        elif any(section is one for one in by_need):
            with document.figure(_TRENDS, 5.6) as figure:
                draw_trends(figure, section)
        _add_cases(document, section)
        _add_faults(document, section)
        for entry in section.onsets:
            if entry.case.id in drawn:
                _add_eeg(document, section, entry, clip_of(entry.case.id))
    document.write(out)


def _summary(section: Section) -> list[object]:
    trends, alarms = section.trends, [e for e in section.onsets if e.case.what == DETECTION]
    verdicts = [entry.case.verdict for entry in alarms]
    waits_s = [_wait_s(entry) for entry in section.of("seizure")]
    slowest = in_words(max(filter(None, waits_s), default=0)) if waits_s else None
    return [
        section.name,
        None if trends.unknown and not trends.watched else _hours(trends.watched),
        *map(_hours, (trends.blind, trends.standby, trends.unknown)),
        len(section.seizures()),
        verdicts.count(None) + verdicts.count("unsure"),
        verdicts.count("not_seizure"),
        len(section.of("warning")),
        f"{waits_s.count(None)} never" if None in waits_s else slowest,
    ]


def _add_cases(document: Document, section: Section) -> None:
    entries = section.of("seizure", "mark")
    if entries:
        document.table(_CASES, map(_row, entries), "Seizure alarms and marks")
    else:
        document.paragraph("There was no seizure alarm, and nothing was marked.")
    warnings = section.of("warning")
    shown = [e for n, e in enumerate(warnings) if n < MOST_WARNINGS or e.case.verdicts]
    if shown:
        count = f": {len(shown)} of {len(warnings)}" if len(shown) < len(warnings) else ""
        document.table(_CASES, map(_row, shown), f"Warnings{count}")


def _add_faults(document: Document, section: Section) -> None:
    by_reason = defaultdict(list)
    for entry in section.of("technical"):
        by_reason[entry.case.what].append(entry)
    rows = [
        [_words(reason), len(entries), _time(entries[0]), in_words(sum(map(lasted_s, entries)))]
        for reason, entries in by_reason.items()
    ]
    if rows:
        document.table(("Fault", "Times", "First", "On for"), rows, "Technical alarms")
    if judged := [entry for entry in section.of("technical") if entry.case.verdicts]:
        document.table(_CASES, map(_row, judged), "Technical alarms with a verdict")


def _add_eeg(document: Document, section: Section, entry: Entry, clip: Path | None) -> None:
    title = f"{_what(entry)} at {_time(entry)}. Verdict: {_VERDICTS[entry.case.verdict].lower()}."
    if (draw := eeg_drawing(section, entry, clip)) is None:
        document.paragraph(f"{title} Its EEG is not in the record.")
        return
    with document.figure(f"{title} 0.5 to 40 Hz, negative up.", 4.2, palette=True) as figure:
        draw(figure)


def _row(entry: Entry) -> list[str]:
    case, wait_s = entry.case, _wait_s(entry)
    if case.duration_s is not None:
        duration = in_words(case.duration_s)
    elif case.what == "mark":
        duration = "not given"
    else:
        duration = f"{in_words(entry.seen_s)}, end not seen" if entry.seen_s else "end not seen"
    acknowledged = "" if case.what == "mark" else "never"
    if case.acknowledged is not None and wait_s is not None:
        acknowledged = in_words(wait_s) + _by(case.acknowledged.by)
    verdict = _VERDICTS[case.verdict] + _by(case.verdicts[-1].by if case.verdicts else None)
    if earlier := [_VERDICTS[v.verdict].lower() + _by(v.by) for v in case.verdicts[:-1]]:
        verdict += f"; earlier: {', '.join(earlier)}"
    notes = " | ".join(event.note or "" for event in case.notes)
    return [_time(entry), _what(entry), duration, acknowledged, verdict, notes]


def _wait_s(entry: Entry) -> float | None:
    case = entry.case
    if case.acknowledged is None:
        return None
    return max(0.0, unix_time(case.acknowledged.time or "") - unix_time(case.opening.time or ""))


def _what(entry: Entry) -> str:
    case = entry.case
    if case.what == "mark":
        return f"Mark{_by(case.opening.by)}"
    if case.kind == "warning":
        return "Warning"
    return "Seizure alarm" if case.what == DETECTION else _words(case.what)


def _words(reason: str) -> str:
    return reason.replace("_", " ").capitalize()


def _by(name: str | None) -> str:
    return f" ({name})" if name else ""


def _time(entry: Entry) -> str:
    return f"{datetime.fromtimestamp(entry.time):%a %H:%M:%S}"


def _hours(spans: list[tuple[float, float]]) -> str:
    """Seconds must not be rounded to no time at all."""
    seconds = total_s(spans)
    return f"{seconds:.0f} s" if 0.5 <= seconds < 36 else f"{seconds / 3600:.2f} h"
