"""Sensitivity of the warning to drops injected into real EEG, and its false rate when simulated.

    python benchmarks/warning_accuracy.py $ICTALERT_DATA/background [--preset paper] [--hours 48]

An injected drop replaces each bipolar channel x(t) by sqrt(0.5) (x(t) + x(t - d)), with another d
for each channel. Spectra stay and synchrony falls. That tests the detector, not the idea behind it.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from ictalert import Monitor, Settings
from replay.recording import open_recording
from replay.simulated import SimulatedPatient
from streamer.arrays import F64, Mask
from streamer.channels.derivation import Montage
from streamer.channels.montage import build_montage
from streamer.channels.places import regions

FIRST_DROP_S = 160
DEADLINE_S = 180
SHORTEST_FOLLOW_UP_S = 120
# Set aside while the detector was designed and its defaults were chosen.
UNSEEN = {"chb_unknownB", "ds020", "ds044", "gb03", "gb13", "gb25", "gb44", "gb71"}


def bipolar(path: Path) -> tuple[Montage, float, F64]:
    recording = open_recording(path)
    montage = build_montage(recording.header.labels)
    samples = recording.read(0, recording.duration_s).astype(np.float64)
    derived = np.zeros((len(samples), len(montage.names)))
    for channel, derivation in enumerate(montage.derivations):
        for column, sign in ((derivation.plus, 1), (derivation.minus, -1)):
            if column is not None:
                derived[:, channel] += sign * samples[:, column]
    return montage, recording.header.rate_hz, derived - np.median(derived, axis=0)


def with_drop(samples: F64, rate_hz: float, start_s: float, channels: Mask) -> F64:
    out, start = samples.copy(), round(start_s * rate_hz)
    for channel in np.flatnonzero(channels):
        delay = round((30 + 4.1 * channel) * rate_hz)
        out[start:, channel] += samples[start - delay : -delay, channel]
        out[start:, channel] *= np.sqrt(0.5)
    return out[: round((start_s + DEADLINE_S) * rate_hz)]


def injected(folder: Path, settings: Settings) -> Iterator[tuple[str, str, float | None]]:
    """Person, extent, and the delay to a new warning, for every drop."""
    for path in sorted(folder.glob("*/*.edf")):
        montage, rate_hz, samples = bipolar(path)
        everywhere = np.ones(len(montage.names), bool)
        extents = [("general", everywhere), *(("regional", r) for r in regions(montage).values())]
        last_s = int(len(samples) / rate_hz) - SHORTEST_FOLLOW_UP_S
        for start_s in range(FIRST_DROP_S, last_s, DEADLINE_S):
            for extent, channels in extents:
                monitor = Monitor(montage.names, rate_hz, settings)
                delays = [
                    alarm.stream_time - start_s
                    for alarm in monitor.push(with_drop(samples, rate_hz, start_s, channels))
                    if (alarm.kind, alarm.state) == ("warning", "raised")
                ]
                yield path.parent.name, extent, min((d for d in delays if d > 0), default=None)


def report_injected(folder: Path, settings: Settings) -> None:
    found: dict[tuple[str, str], list[float | None]] = defaultdict(list)
    for person, extent, delay_s in injected(folder, settings):
        device = "headset" if person.startswith("gb") else "clinical cap"
        for who in ["everyone", device] + ["unseen in design"] * (person in UNSEEN):
            found[extent, who].append(delay_s)
    for (extent, who), delays in sorted(found.items()):
        hits = [delay_s for delay_s in delays if delay_s is not None]
        typical = f", median delay {median(hits):.0f} s" if hits else ""
        print(f"{extent} drops, {who}: {len(hits)} of {len(delays)} flagged{typical}")


def report_simulated(hours: float, settings: Settings) -> None:
    raised: dict[str, int] = defaultdict(int)
    states: dict[str, int] = defaultdict(int)

    def count(snapshot) -> None:
        states[snapshot.state] += 1

    for seed in range(101, 105):
        patient = SimulatedPatient(seed, duration_s=hours * 900)
        monitor = Monitor(patient.header.labels, 256, settings, on_features=count)
        for block in patient.blocks():
            for alarm in monitor.push(block.samples):
                raised[alarm.kind] += alarm.state == "raised"
    print(
        f"{hours:g} simulated hours of four patients without a drop: {raised['warning']} warnings "
        f"({raised['warning'] / hours:.2f} an hour, on {states['warning'] / hours / 36:.1f}% of "
        f"the time), {raised['seizure']} seizure alarms, {raised['technical']} technical"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("background", type=Path)
    parser.add_argument("--preset", choices=["default", "paper"], default="default")
    parser.add_argument("--hours", type=float, default=48)
    arguments = parser.parse_args()
    # The shipped seizure model has seen these people, and an alarm from it would end a warning.
    report_injected(
        arguments.background, Settings(preset=arguments.preset, seizure={"enabled": False})
    )
    if arguments.hours:
        report_simulated(arguments.hours, Settings(preset=arguments.preset))


if __name__ == "__main__":
    main()
