from dataclasses import replace

import numpy as np
import pytest

from replay.recording import open_recording
from replay.simulated import SimulatedPatient
from service.detection.feed import Feed
from service.detection.monitor import Monitor
from service.settings.model import Settings
from streamer.errors import InputError
from streamer.header import SignalHeader
from tests.amplifiers import eeg_like

CAP = ("Fp1", "F7", "T7", "P7", "O1", "F3", "C3", "P3")


def header(labels=CAP, rate_hz=128.0, unit="uV"):
    return SignalHeader("amp", rate_hz, labels, (unit,) * len(labels), ("",) * len(labels))


def opened(given=None, **tables):
    snapshots, notes = [], []
    feed = Feed(
        Settings.model_validate(tables), "bed", on_features=snapshots.append, on_note=notes.append
    )
    feed.open(given or header())
    return feed, snapshots, notes


def outcome(given, samples, cuts=(), **tables):
    """The alarms, and each second's synchrony."""
    feed, snapshots, _ = opened(given, **tables)
    alarms = [alarm for chunk in np.split(samples, cuts) for alarm in feed.push(chunk)]
    alarms += feed.finish()
    return (
        [(a.kind, a.reason, a.state, a.stream_time, a.channels) for a in alarms],
        [snapshot.to_message()["mpc"] for snapshot in snapshots],
    )


def respelled(given, samples):
    modern = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
    labels = tuple(f"EEG {modern.get(label, label).lower()}" for label in given.labels)
    return replace(given, labels=labels), samples


def reordered(given, samples):
    order = np.random.default_rng(0).permutation(len(given.labels))
    return replace(given, labels=tuple(given.labels[c] for c in order)), samples[:, order]


def in_unit(declared, step_uv):
    return lambda given, x: (replace(given, units=(declared,) * len(given.units)), x / step_uv)


def against_unrecorded_cz(given, samples):
    cz = given.labels.index("Cz")
    labels = tuple(f"{label}-Cz" for label in given.labels if label != "Cz")
    return header(labels, given.rate_hz), np.delete(samples - samples[:, [cz]], cz, axis=1)


CHANGES = {
    "respelled": respelled,
    "reordered": reordered,
    "in mV": in_unit("mV", 1e3),
    "in V": in_unit("V", 1e6),
    "in V, undeclared": in_unit("", 1e6),
    "in V, declared uV": in_unit("uV", 1e6),
    "offset": lambda given, x: (given, x + np.linspace(-3e4, 1e5, x.shape[1])),
    "against one electrode": lambda given, x: (given, x - x[:, [4]]),
    "against the average": lambda given, x: (given, x - x.mean(axis=1, keepdims=True)),
    "against an unrecorded Cz": against_unrecorded_cz,
}


@pytest.fixture(scope="module")
def eventful(eeg):
    """Real background, then a real seizure of the same person, then the electrodes come off."""
    paths = sorted((eeg / "background" / "PN00").glob("*.edf"))[:2]
    paths += sorted((eeg / "seizures" / "PN00").glob("*.edf"))[:1]
    recordings = [open_recording(path) for path in paths]
    pieces = [each.read(0, each.duration_s).astype(np.float64) for each in recordings]
    samples = np.concatenate([*pieces, np.zeros((40 * 250, 17))])
    return recordings[0].header, samples, outcome(recordings[0].header, samples)


@pytest.mark.parametrize("change", CHANGES)
def test_the_same_eeg_in_another_form_gives_the_same_alarms(eventful, change):
    given, samples, (alarms, synchrony) = eventful
    changed_alarms, changed_synchrony = outcome(*CHANGES[change](given, samples))
    assert alarms
    assert changed_alarms == alarms
    assert changed_synchrony == pytest.approx(synchrony, abs=2e-3)


def test_what_was_learnt_outlives_the_feed_unless_any_of_it_does_not_fit():
    patient = SimulatedPatient(3, duration_s=300, drops=[(160, 300)])

    def resumed(learnt, start_s, stop_s):
        feed = Feed(Settings(), "bed", learnt=learnt)
        assert feed.learnt() == {}
        feed.open(patient.header)
        return feed, [alarm.reason for alarm in feed.push(patient.read(start_s, stop_s))]

    learnt = resumed(None, 0, 150)[0].learnt()
    feed, reasons = resumed(learnt, 180, 290)
    assert (feed.restored, reasons) == (True, ["mpc_drop"])
    for spoilt in (
        {"version": np.array("0")},
        {"gain": np.array(1e9)},
        {"warning/means": learnt["warning/means"] * np.nan},
        {name: np.zeros(1) for name in learnt if name.startswith("seizure/")},
    ):
        feed, _ = resumed(learnt | spoilt, 180, 183)
        assert (feed.restored, feed.monitor.learning_left_s) == (False, 120)


def test_any_chunking_gives_the_same_alarms(eventful):
    given, samples, expected = eventful
    cuts = [*range(490, 510), *np.sort(np.random.default_rng(1).integers(510, len(samples), 300))]
    assert outcome(given, samples, cuts) == expected


def test_clean_microvolts_reach_the_monitor_untouched():
    samples, direct = eeg_like(12, 128, 8), []
    Monitor(CAP, 128, on_features=direct.append).push(samples)
    feed, snapshots, _ = opened()
    feed.push(samples)
    assert len(direct) == 8
    assert [s.to_message() for s in snapshots] == [s.to_message() for s in direct]


def test_integer_counts_are_scaled_by_the_unit_setting():
    counts = (eeg_like(8, 128, 8) * 50).astype(np.int16)
    feed, snapshots, _ = opened(header(unit="counts"), input={"unit": "0.02 uV"})
    feed.push(counts)
    plain, expected, _ = opened()
    plain.push(counts * 0.02)
    assert np.array_equal(snapshots[-1].eeg, expected[-1].eeg)


def test_a_flat_stream_of_unknown_unit_raises_poor_signal_and_recovers():
    feed, _, _ = opened(header(("",) * 8, unit=""))
    alarms = feed.push(np.full((40 * 128, 8), 0.004))
    assert [(alarm.reason, alarm.state) for alarm in alarms] == [("poor_signal", "raised")]
    alarms = feed.push(0.004 + eeg_like(30, 128, 8) / 1e6)
    assert ("poor_signal", "cleared") in [(alarm.reason, alarm.state) for alarm in alarms]
    assert len(feed.monitor.montage.names) == 8


def test_time_counts_through_held_samples_gaps_and_changes_of_montage():
    feed, snapshots, notes = opened()
    feed.push(eeg_like(1, 128, 8))
    assert (feed.monitor, feed.stream_time) == (None, 1)
    assert [alarm.reason for alarm in feed.skip(9)] == ["data_gap"]
    monitor = feed.monitor
    feed.push(eeg_like(10, 128, 8))
    feed.open(replace(header(), name="reconnected"))
    feed.push(eeg_like(1, 128, 8))
    assert snapshots[-1].stream_time == 21
    feed.open(header(CAP[:5], 250.0, "mV"))
    feed.push(eeg_like(9, 250, 5) / 1e3)
    assert feed.monitor is monitor
    assert (snapshots[-1].stream_time, len(snapshots[-1].channels)) == (30, 4)
    assert sum(note.startswith("Using") for note in notes) == 2


def test_the_notes_say_what_is_used_and_what_is_left_out_and_why():
    feed, _, notes = opened(header(("", "", "", "", "ECG", "-", "\x1b[2J"), unit=""))
    samples = eeg_like(2, 128, 7)
    samples[:, 3] = np.arange(256)
    feed.push(samples)
    assert notes[:5] == [
        "No unit is declared; the values are those of microvolts.",
        "Using 4 channels on a common average at 128 Hz: ? 2J, CH1, CH2, CH3.",
        "Left out (not EEG): ECG.",
        "Left out (counter): CH4.",
        "Left out (dummy): -.",
    ]


def test_a_beds_settings_correct_its_labels_types_and_rate():
    given = replace(header(("",) * 4, 20.0), types=("EEG", "EEG", "AUX", "AUX"))
    bed = {"name": "bed", "input": {"labels": ["Fp1", "F7", "T3", "-"], "rate_hz": 200}}
    feed, _, _ = opened(given, beds=[bed])
    feed.push(eeg_like(3, 200, 4))
    assert (feed.monitor.montage.names, feed.stream_time) == (("FP1-F7", "F7-T7"), 3)


@pytest.mark.parametrize(
    ("given", "tables", "cause"),
    [
        (header(rate_hz=50.0), {}, "input.rate_hz"),
        (header(rate_hz=5000.0), {}, "outside the supported"),
        (header(("ECG", "Status")), {}, "at least 2 EEG channels"),
        (header(), {"input": {"labels": ["Fp1"]}}, "has 8 channels"),
    ],
)
def test_an_unusable_header_is_refused_before_any_sample(given, tables, cause):
    with pytest.raises(InputError, match=cause):
        opened(given, **tables)
