"""A simulated patient as a folder of recordings, like the ones a hospital would export."""

import math
from pathlib import Path

from replay.annotations.events_tsv import SeizureRow, write_events
from replay.layouts import events_path
from replay.simulated.patient import SimulatedPatient

# Steps of 0.05 uV.
_RANGE_UV = 1638.0


def write_recordings(patient: SimulatedPatient, folder: Path, *, file_s: int = 3600) -> list[Path]:
    """Write EDF files that follow each other without a gap, each with its events TSV.

    The rate and the duration must be whole numbers. One file at a time is held in memory.
    """
    import edfio

    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for number in range(math.ceil(patient.duration_s / file_s)):
        start_s, stop_s = number * file_s, min((number + 1) * file_s, patient.duration_s)
        start = patient.time_at(start_s)
        signals = [
            edfio.EdfSignal(
                column.clip(-_RANGE_UV, _RANGE_UV).astype(float),
                patient.header.rate_hz,
                label=f"EEG {label}",
                physical_dimension="uV",
                physical_range=(-_RANGE_UV, _RANGE_UV),
            )
            for label, column in zip(
                patient.header.labels, patient.read(start_s, stop_s).T, strict=True
            )
        ]
        path = folder / f"simulated_{number + 1:03}.edf"
        edfio.Edf(
            signals,
            patient=edfio.Patient(name="simulated"),
            recording=edfio.Recording(startdate=start.date(), equipment_code="simulated"),
            starttime=start.time(),
        ).write(path)
        rows = [
            SeizureRow(max(onset_s - start_s, 0), min(end_s, stop_s) - max(onset_s, start_s))
            for onset_s, duration_s in patient.seizures
            if onset_s < stop_s and (end_s := onset_s + duration_s) > start_s
        ]
        with events_path(path).open("w", encoding="utf-8", newline="") as file:
            write_events(file, rows, start, stop_s - start_s)
        paths.append(path)
    return paths
