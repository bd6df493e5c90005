"""False warnings in real and simulated EEG, and sensitivity to drops injected into real EEG.

    python benchmarks/warning_accuracy.py EEG [--people aside] [--scale 0.75] [--hours 48]

EEG holds a folder for each set, and in that one for each person. An injected drop replaces each
bipolar channel x(t) by sqrt(0.5) (x(t) + x(t - d)), with another d for each channel. Spectra stay
and synchrony falls. That tests the detector, not the idea behind it.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import count, pairwise
from pathlib import Path
from statistics import median

import numpy as np

from ictalert import Monitor, Settings
from replay.recording import open_recording
from replay.simulated import SimulatedPatient
from streamer.arrays import F64, Mask
from streamer.channels.chains import CHAINS
from streamer.channels.derivation import Montage
from streamer.channels.montage import build_montage
from streamer.channels.places import regions

FIRST_DROP_S = 160
DEADLINE_S = 180
SHORTEST_FOLLOW_UP_S = 120
NOT_BACKGROUND = {"seizures", "postictal", "intensive-care"}
# Gains by frequency: slower, less alpha, faster, and larger.
SPECTRA: list[Callable[[F64], F64]] = [
    lambda hz: 1 + 0.5 / (1 + (hz / 5) ** 4),
    lambda hz: 1 - 0.4 * np.exp(-0.5 * ((hz - 10) / 2) ** 2),
    lambda hz: (np.maximum(hz, 1) / 8) ** 0.2,
    lambda hz: np.full(len(hz), 1.3),
]


def people(root: Path, which: str) -> Iterator[Path]:
    """Every third person of each set was set aside while the detector was designed."""
    for folder in sorted(root.iterdir()):
        if folder.is_dir() and folder.name not in NOT_BACKGROUND:
            for number, person in enumerate(sorted(p for p in folder.iterdir() if p.is_dir())):
                if which in ("all", "aside" if number % 3 == 2 else "design"):
                    yield person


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


def watch(labels, rate_hz: float, blocks, settings: Settings) -> tuple[list[float], Counter[str]]:
    """When warnings were raised; and the seconds in each state, and the other alarms."""
    counts: Counter[str] = Counter()

    def tally(snapshot) -> None:
        counts.update({"s": 1, "armed_s": snapshot.armed, f"{snapshot.state}_s": 1})

    monitor = Monitor(labels, rate_hz, settings, on_features=tally)
    raised = [a for block in blocks for a in monitor.push(block) if a.state == "raised"]
    counts.update(alarm.kind for alarm in raised)
    return [alarm.stream_time for alarm in raised if alarm.kind == "warning"], counts


def mixed(samples: F64, rate_hz: float, share: float) -> F64:
    """Each channel with ``share`` of its power taken from its own past."""
    delays = [round((30 + 4.1 * channel) * rate_hz) for channel in range(samples.shape[1])]
    past = np.column_stack([np.roll(x, delay) for x, delay in zip(samples.T, delays, strict=True)])
    return np.sqrt(1 - share) * samples + np.sqrt(share) * past


def reshaped(samples: F64, rate_hz: float, gain: Callable[[F64], F64]) -> F64:
    gains = gain(np.fft.rfftfreq(len(samples), 1 / rate_hz))[:, None]
    return np.fft.irfft(np.fft.rfft(samples, axis=0) * gains, len(samples), axis=0)


def drops(montage: Montage, rate_hz: float, samples: F64, turn: int) -> dict[str, F64]:
    """The recording under each kind of drop. Quarters, chains and spectra take turns."""
    halved = mixed(samples, rate_hz, 0.5)
    found = {
        "whole head": halved,
        "whole head, spectrum changed": reshaped(halved, rate_hz, SPECTRA[turn % len(SPECTRA)]),
        "whole head, half as deep": mixed(samples, rate_hz, 0.25),
    }
    chains = [np.isin(montage.names, ["-".join(ends) for ends in pairwise(c)]) for c in CHAINS]
    parts: dict[str, list[Mask]] = {
        "one quarter": list(regions(montage).values()),
        "one chain": [chain for chain in chains if chain.sum() >= 3],
    }
    for name, masks in parts.items():
        if masks:
            found[name] = np.where(masks[turn % len(masks)], halved, samples)
    return found


def report_injected(persons: list[Path], settings: Settings) -> None:
    delays_s: dict[tuple[str, str], list[float | None]] = defaultdict(list)
    turns = count()
    for path in (path for person in persons for path in sorted(person.glob("*.edf"))):
        montage, rate_hz, samples = bipolar(path)
        last_s = int(len(samples) / rate_hz) - SHORTEST_FOLLOW_UP_S
        device = "headset" if path.parent.name.startswith("gb") else "cap"
        for start_s in range(FIRST_DROP_S, last_s, DEADLINE_S):
            start, stop = round(start_s * rate_hz), round((start_s + DEADLINE_S) * rate_hz)
            for kind, dropped in drops(montage, rate_hz, samples[:stop], next(turns)).items():
                blocks = samples[:start], dropped[start:]
                raised_s, _ = watch(montage.names, rate_hz, blocks, settings)
                delay_s = min((t - start_s for t in raised_s if t > start_s), default=None)
                delays_s[kind, "all"].append(delay_s)
                delays_s[kind, device].append(delay_s)
    for (kind, device), delays in sorted(delays_s.items()):
        hits = [delay_s for delay_s in delays if delay_s is not None]
        typical = f", median delay {median(hits):.0f} s" if hits else ""
        print(f"Drops, {kind} ({device}): {len(hits)} of {len(delays)}{typical}")


def describe(name: str, counts: Counter[str]) -> str:
    return (
        f"{name}: {counts['warning']} warnings in {counts['armed_s'] / 3600:.2f} armed hours of "
        f"{counts['s'] / 3600:.2f}; in warning {counts['warning_s'] / counts['s']:.1%}, "
        f"in poor_signal {counts['poor_signal_s'] / counts['s']:.1%}"
    )


def report_false(persons: list[Path], settings: Settings) -> None:
    """Each clip alone; then a person's clips end to end, which makes abrupt changes of state."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for person in persons:
        by_layout = defaultdict(list)
        for path in sorted(person.glob("*.edf")):
            recording = open_recording(path)
            layout = recording.header.labels, recording.header.rate_hz
            by_layout[layout].append(recording.read(0, recording.duration_s))
        for layout, clips in by_layout.items():
            for clip in clips:
                _, counts = watch(*layout, [clip], settings)
                totals[person.parent.name] += counts
                totals["All clips"] += counts
            if len(clips) > 1:
                totals["All joined"] += watch(*layout, clips, settings)[1]
    for name, counts in sorted(totals.items()):
        print(describe(name, counts))


def report_simulated(hours: float, settings: Settings) -> None:
    total: Counter[str] = Counter()
    for seed in range(101, 105):
        patient = SimulatedPatient(seed, duration_s=hours * 900)
        blocks = (block.samples for block in patient.blocks())
        total += watch(patient.header.labels, 256, blocks, settings)[1]
    print(describe("Four simulated patients who sleep and wake", total))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("eeg", type=Path)
    parser.add_argument("--people", choices=["all", "design", "aside"], default="all")
    parser.add_argument("--preset", choices=["default", "paper"], default="default")
    parser.add_argument("--scale", type=float, default=1, help="of threshold_sd and min_change")
    parser.add_argument("--hours", type=float, default=0, help="of simulated EEG")
    arguments = parser.parse_args()
    usual = Settings().warning
    warning = {key: getattr(usual, key) * arguments.scale for key in ("threshold_sd", "min_change")}
    # The shipped seizure model has seen these people, and an alarm from it would end a warning.
    settings = Settings(preset=arguments.preset, warning=warning, seizure={"enabled": False})
    persons = list(people(arguments.eeg, arguments.people))
    report_false(persons, settings)
    report_injected(persons, settings)
    if arguments.hours:
        report_simulated(arguments.hours, settings)


if __name__ == "__main__":
    main()
