"""``calibrate`` then ``evaluate`` on a simulated patient, with true and with shuffled onsets.

    python benchmarks/calibration.py [--hours 32] [--shuffles 1] [--seed 0]

Synchrony falls for 4 to 10 minutes before each seizure, one in every two hours. Shuffling moves the
annotations to random times and leaves the EEG alone; the patient is then calibrated afresh. This
shows that the scoring can tell a link from none, not that real seizures have one.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from replay.annotations.events_tsv import SeizureRow, write_events
from replay.layouts import events_path
from replay.simulated import SimulatedPatient, write_recordings

SEIZURE_S = 45


def ictalert(*arguments: str | Path) -> dict:
    command = [sys.executable, "-m", "ictalert", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def score(title: str, folder: Path) -> None:
    config = folder.with_suffix(".toml")
    started = time.perf_counter()
    chosen = ictalert("calibrate", folder, "--out", config)["warning"]
    took_s = time.perf_counter() - started
    warnings = ictalert("evaluate", folder, "--config", config)["groups"][0]["pooled"]["warnings"]
    counts, chance = warnings["counts"], warnings["chance"]
    clear_h = (counts["armed_s"] - counts["armed_before_any_seizure_s"]) / 3600
    p = "" if chance["p"] is None else f", p = {chance['p']:.2g}"
    print(
        f"{title}: {counts['warned']} of {counts['seizures']} warned of, "
        f"{counts['false_warnings']} false in {clear_h:.1f} armed hours, "
        f"{chance['verdict']}{p} ({chosen['direction']}, {len(chosen['pairs'])} named pairs, "
        f"{chosen['threshold_sd']:g} SD; calibrated in {took_s:.0f} s)",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=32)
    parser.add_argument("--shuffles", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    generator, duration_s = np.random.default_rng(options.seed), 3600 * options.hours
    starts_s = np.arange(0, duration_s - 7199, 7200)
    onsets_s = (starts_s + generator.integers(2400, 7000, len(starts_s))).tolist()
    patient = SimulatedPatient(
        options.seed,
        duration_s=duration_s,
        rate_hz=128,
        drops=[(onset_s - generator.integers(240, 600), onset_s) for onset_s in onsets_s],
        seizures=[(onset_s, SEIZURE_S) for onset_s in onsets_s],
    )
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary, "simulated")
        paths = write_recordings(patient, folder)
        score("true onsets", folder)
        for number in range(options.shuffles):
            moved_s = np.sort(generator.integers(0, duration_s - SEIZURE_S, len(onsets_s)))
            for hour, path in enumerate(paths):
                rows = [SeizureRow(s % 3600, SEIZURE_S) for s in moved_s if s // 3600 == hour]
                with events_path(path).open("w", encoding="utf-8", newline="") as file:
                    write_events(file, rows, None, 3600)
            score(f"shuffle {number + 1}", folder)


if __name__ == "__main__":
    main()
