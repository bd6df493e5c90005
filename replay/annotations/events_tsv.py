"""SzCORE and BIDS event tables, read as spreadsheets save them and written as SzCORE wants them."""

import csv
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, TextIO

from replay.annotations.tables import read_table
from replay.source import Event

COLUMNS = (
    "onset",
    "duration",
    "eventType",
    "confidence",
    "channels",
    "dateTime",
    "recordingDuration",
)


class SeizureRow(NamedTuple):
    onset_s: float
    duration_s: float
    confidence: float | None = None
    channels: Sequence[str] = ()


def read_events(path: Path) -> list[Event]:
    """In order of onset. The text is ``eventType``, or BIDS's ``trial_type`` or ``value``."""
    return read_table(path, COLUMNS[:3], ("eventtype", "trialtype", "value", "description"))


def write_events(
    file: TextIO, seizures: Sequence[SeizureRow], start: datetime | None, duration_s: float
) -> None:
    """One ``sz`` row a seizure, or one ``bckg`` row over a recording without any."""
    writer = csv.writer(file, delimiter="\t", lineterminator="\n")
    writer.writerow(COLUMNS)
    for row in seizures or [SeizureRow(0.0, duration_s)]:
        writer.writerow(
            [
                f"{row.onset_s:.2f}",
                f"{row.duration_s:.2f}",
                "sz" if seizures else "bckg",
                "n/a" if row.confidence is None else f"{row.confidence:.2f}",
                ",".join(row.channels) or "n/a",
                f"{start:%Y-%m-%d %H:%M:%S}" if start else "n/a",
                f"{duration_s:.2f}",
            ]
        )
