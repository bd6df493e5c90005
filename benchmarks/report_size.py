"""The size of ``analyze --report`` for a simulated day with more alarms than a report can show.

    python benchmarks/report_size.py [--hours 24] [--keep FOLDER]

The patient has a fall in synchrony and a seizure every half hour. The paper preset adds hundreds of
warnings.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from replay.simulated import SimulatedPatient, write_recordings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--keep", type=Path, help="an existing folder for the reports")
    options = parser.parse_args()
    onsets_s = range(1500, 3600 * options.hours, 1800)
    patient = SimulatedPatient(
        duration_s=3600 * options.hours,
        drops=[(onset_s - 300, onset_s) for onset_s in onsets_s],
        seizures=[(onset_s, 60) for onset_s in onsets_s],
    )
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary, "simulated")
        write_recordings(patient, folder)
        for preset in ("default", "paper"):
            report = Path(options.keep or temporary, f"{preset}.html")
            flags = ["--json", "--preset", preset, "--report", str(report)]
            command = [sys.executable, "-m", "ictalert", "analyze", str(folder), *flags]
            raised = subprocess.run(command, check=True, capture_output=True).stdout.count(
                b'"raised"'
            )
            print(f"{preset}: {raised} alarms, {report.stat().st_size / 1e6:.1f} MB", flush=True)


if __name__ == "__main__":
    main()
