"""What ``analyze`` tells a person: the alarms, set against the annotated seizures."""

from collections.abc import Sequence
from dataclasses import dataclass

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ictalert.review.analyze import Episode
from ictalert.review.scoring.detection import AFTER_S, BEFORE_S
from ictalert.review.scoring.prediction import foretells
from replay.source import Seizure, Source
from replay.timeline import Timeline
from service.detection.snapshot import Snapshot
from service.messages.alarm import DETECTION
from streamer.text import printable

_GAPS_LISTED = 3
_STYLES = {"seizure": "bold red", "warning": "yellow", "technical": "cyan"}


@dataclass
class Coverage:
    """How many seconds gave features, and in how many of them warnings were armed.

    ``unrecorded`` are the annotated seizures that lie wholly in gaps.
    """

    judged_s: int = 0
    armed_s: int = 0
    seizure_alarm_off: bool = False
    unrecorded: Sequence[Seizure] = ()

    def add(self, snapshot: Snapshot) -> None:
        self.judged_s += 1
        self.armed_s += snapshot.armed
        self.seizure_alarm_off = snapshot.seizure_score is None


def print_summary(
    console: Console, source: Source, found: Sequence[Episode], coverage: Coverage
) -> None:
    seizures = source.seizures
    console.print(Text(describe(source), "bold"), end="\n\n", soft_wrap=True)
    # A folder has a gap after nearly every file, and their rows would bury the rest.
    listed = [episode for episode in found if episode.raised.reason != "data_gap"]
    if len(found) - len(listed) <= _GAPS_LISTED:
        listed = list(found)
    if listed:
        alarms = _table("Start", "End", "Alarm", "Channels", "Against the annotations")
        for episode in listed:
            alarm = episode.raised
            _add_row(
                alarms,
                clock(episode.start_s),
                clock(episode.stop_s),
                Text(name_of(episode), _STYLES[alarm.kind]),
                _some(alarm.channels),
                verdict(episode, seizures) if source.is_annotated(episode.start_s) else "",
            )
        console.print(alarms, "")
    if seizures:
        table = _table("Seizure at", "Lasts", "Seizure alarm", "Warning", "In")
        for seizure in seizures:
            _add_row(
                table,
                clock(seizure.onset_s),
                f"{seizure.duration_s:.0f} s",
                detection(seizure, found, coverage),
                warning(seizure, found),
                source.name_at(seizure.onset_s),
            )
        console.print(table, "")
    for line in totals(source, found, coverage):
        console.print(Text(line), soft_wrap=True)


def unrecorded_seizures(source: Source) -> list[Seizure]:
    """The annotated seizures of which no sample was recorded."""
    if not isinstance(source, Timeline):
        return []
    unrecorded = []
    for seizure in source.seizures:
        offset_s, recording = source.recordings[source.index_at(seizure.onset_s)]
        onset_s = seizure.onset_s - offset_s
        end_s = onset_s + seizure.duration_s
        if not any(onset_s < stop_s and start_s <= end_s for start_s, stop_s in recording.spans):
            unrecorded.append(seizure)
    return unrecorded


def name_of(episode: Episode) -> str:
    """``warning``, ``seizure`` for a detection, and for any other alarm its reason."""
    alarm = episode.raised
    return alarm.kind if alarm.kind == "warning" or alarm.reason == DETECTION else alarm.reason


def describe(source: Source) -> str:
    gaps_s = source.duration_s - source.signal_s
    gaps = f" and {clock(gaps_s)} of gaps" if gaps_s >= 0.5 else ""
    start = source.time_at(0)
    since = f", from {start:%Y-%m-%d %H:%M:%S}" if start else ""
    return f"{printable(source.name)}: {clock(source.signal_s)} of signal{gaps}{since}"


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def totals(source: Source, found: Sequence[Episode], coverage: Coverage) -> list[str]:
    counts = {kind: sum(name_of(e) == kind for e in found) for kind in _STYLES}
    counts["technical"] = sum(episode.raised.kind == "technical" for episode in found)
    gaps = sum(episode.raised.reason == "data_gap" for episode in found)
    tally = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    lines = [f"Alarms: {tally}" + (f" ({gaps} for gaps in the signal)." if gaps else ".")]
    if coverage.seizure_alarm_off:
        lines.append("The seizure alarm is off with these settings.")
    elif seizures := source.seizures:
        recorded = [seizure for seizure in seizures if seizure not in coverage.unrecorded]
        hits = sum(any(detects(episode, seizure) for episode in found) for seizure in recorded)
        lines.append(f"Annotated seizures with a seizure alarm: {hits} of {len(recorded)}.")
        if coverage.unrecorded:
            lines.append(f"Annotated seizures in gaps, not recorded: {len(coverage.unrecorded)}.")
        if isinstance(source, Timeline):
            lines.append("The model may have been trained on this person: score with 'evaluate'.")
    elif source.is_annotated(0):
        lines.append("The annotations list no seizure.")
    else:
        lines.append("No seizure annotations were found to compare with.")
    # No alarm must not read as "nothing happened" where nothing could have been raised.
    if not coverage.judged_s:
        lines.append("Nothing was judged: that takes 5 s of unbroken signal.")
    elif not coverage.armed_s:
        lines.append("Warnings were never armed, so their absence says nothing.")
    else:
        lines.append(f"Warnings were armed for {clock(coverage.armed_s)}.")
    return lines


def detects(episode: Episode, seizure: Seizure) -> bool:
    return (
        episode.raised.reason == DETECTION
        and episode.stop_s >= seizure.onset_s - BEFORE_S
        and episode.start_s <= seizure.onset_s + seizure.duration_s + AFTER_S
    )


def _foretells(episode: Episode, seizure: Seizure) -> bool:
    return episode.raised.kind == "warning" and foretells(episode.start_s, seizure.onset_s)


def verdict(episode: Episode, seizures: Sequence[Seizure]) -> str:
    for seizure in seizures:
        if detects(episode, seizure):
            return f"seizure at {clock(seizure.onset_s)}"
        if _foretells(episode, seizure):
            return f"seizure {clock(seizure.onset_s - episode.start_s)} later"
    return {"seizure": "no seizure here", "warning": "no seizure followed"}.get(
        name_of(episode), ""
    )


def detection(seizure: Seizure, found: Sequence[Episode], coverage: Coverage) -> Text:
    if coverage.seizure_alarm_off:
        return Text("off")
    for episode in found:
        if detects(episode, seizure):
            delay_s = episode.start_s - seizure.onset_s
            return Text(f"{abs(delay_s):.0f} s {'after' if delay_s >= 0 else 'before'} onset")
    if seizure in coverage.unrecorded:
        return Text("not recorded")
    return Text("missed", _STYLES["seizure"])


def warning(seizure: Seizure, found: Sequence[Episode]) -> str:
    for episode in found:
        if _foretells(episode, seizure):
            return f"{clock(seizure.onset_s - episode.start_s)} before"
    return "none"


def _some(names: Sequence[str]) -> str:
    return " ".join(names[:3]) + (f" +{len(names) - 3}" if len(names) > 3 else "")


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    return table


def _add_row(table: Table, *cells: str | Text) -> None:
    # A plain string would be read as markup.
    table.add_row(*(Text(printable(cell)) if isinstance(cell, str) else cell for cell in cells))
