import csv
import json

import numpy as np
import pytest

from ictalert.review.analyze import analyze, episodes
from ictalert.review.exports import check_outputs, would_annotate
from ictalert.review.output import as_text_cell, open_private
from ictalert.review.summary import Coverage, detection, unrecorded_seizures
from replay.annotations.events_tsv import read_events
from replay.layouts import find_recordings
from replay.recording import open_recording
from replay.simulated import SimulatedPatient, demo_patient, write_recordings
from replay.timeline import open_timeline
from service.settings.model import Settings
from streamer.errors import InputError
from tests.processes import COMPILING_S, Processes, unique_name, wait_until
from tests.replay.edf_files import counting, time_keeping, write_edf

OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}


@pytest.fixture
def started(tmp_path):
    with Processes(tmp_path) as processes:
        yield processes


def outline(source):
    return [
        (alarm.kind, alarm.state, alarm.reason, alarm.stream_time, alarm.channels)
        for alarm in analyze(source, Settings())
    ]


def test_every_clip_analyses_to_its_last_second(eeg):
    paths = [
        p for name in ("seizures", "background", "postictal") for p in find_recordings(eeg / name)
    ]
    assert len(paths) > 200
    for path in paths:
        timeline, seconds = open_timeline([path]), []
        list(
            analyze(
                timeline, Settings(), on_features=lambda s, to=seconds: to.append(s.stream_time)
            )
        )
        assert seconds == list(range(5, int(timeline.duration_s) + 1)), path


def test_every_format_analyses_or_says_why_not_in_one_line(eeg):
    refusals = {}
    for path in (eeg / "formats").iterdir():
        try:
            outline(open_timeline([path]))
        except InputError as error:
            refusals[path.name] = str(error)
    assert all(name in text and text.isprintable() for name, text in refusals.items())
    assert "no signal" in refusals["mne-testing-data__SC4001EC-Hypnogram.edf"]
    assert "30000 Hz" in refusals["edfReader__edfAnnonC.edf"]
    assert not any(
        word in name for name in refusals for word in ("chb01", "MB0400FU", "eeglab", "openbci")
    )


@pytest.mark.parametrize(
    ("clip", "kinds"),
    [
        (None, {"warning", "seizure"}),
        ("seizures/PN00/PN00-1_t01143.edf", {"seizure"}),
        ("seizures/chb01/chb01_03_t02986.edf", {"seizure"}),
    ],
    ids=["simulated", "siena", "chbmit"],
)
def test_how_a_recording_is_written_down_does_not_change_its_alarms(request, tmp_path, clip, kinds):
    original = open_recording(request.getfixturevalue("eeg") / clip) if clip else demo_patient()
    labels = [label.removeprefix("EEG ").upper() for label in original.header.labels]
    # Steps of 0.05 uV, which every range below states exactly.
    digital = np.rint(original.read(0, original.duration_s) * 20)

    def alarms(digital=digital, labels=labels, unit="uV", low=-1000, high=1000):
        count = len(labels)
        path = write_edf(
            tmp_path / "bed.bdf",
            digital,
            int(original.header.rate_hz),
            bdf=True,
            labels=labels,
            units=[unit] * count,
            ranges=[(low, high, -20000, 20000)] * count,
        )
        return outline(open_timeline([path]))

    expected = alarms()
    assert {alarm[0] for alarm in expected} >= kinds
    referential = "-" not in labels[0]
    respelled = [
        "EEG "
        + "-".join(OLD_NAMES.get(name, name).capitalize() for name in label.split("-"))
        + ("-Ref" if referential else "")
        for label in labels
    ]
    order = np.random.default_rng(0).permutation(len(labels))
    assert alarms(labels=respelled) == expected
    assert alarms(digital[:, order], [labels[column] for column in order]) == expected
    assert alarms(unit="mV", low=-1, high=1) == expected
    assert alarms(unit="V", low=-0.001, high=0.001) == expected
    assert alarms(digital + 20 * np.linspace(-30000, 50000, len(labels)).round()) == expected
    if referential:
        assert alarms(digital - digital[:, [labels.index("CZ")]]) == expected
        assert alarms(digital - digital.mean(1, keepdims=True).round()) == expected


def test_contiguous_files_are_one_recording_and_a_missing_one_is_a_gap(tmp_path):
    paths = write_recordings(SimulatedPatient(duration_s=60), tmp_path, file_s=20)
    assert outline(open_timeline(paths)) == []
    paths[1].unlink()
    seconds = []
    source = open_timeline([tmp_path])
    alarms = list(analyze(source, Settings(), on_features=lambda s: seconds.append(s.stream_time)))
    assert seconds == [*range(5, 21), *range(45, 61)]
    assert [(alarm.seq, alarm.reason, alarm.state) for alarm in alarms] == [
        (1, "data_gap", "raised"),
        (2, "data_gap", "cleared"),
    ]
    assert alarms[1].time == f"2000-01-01T00:00:{alarms[1].stream_time:06.3f}Z"
    assert [(e.start_s, e.stop_s) for e in episodes(alarms)] == [
        (alarms[0].stream_time, alarms[1].stream_time)
    ]


def test_the_command_prints_messages_only_and_writes_both_tables(started, tmp_path):
    features, events = tmp_path / "features.csv", tmp_path / "events.tsv"
    run = started.run(
        "analyze", "--simulated", "--json", "--features", features, "--events", events
    )
    assert run.code == 0, run.err
    messages = [json.loads(line) for line in run.out.splitlines()]
    assert [message["seq"] for message in messages] == list(range(1, len(messages) + 1))
    start_s, stop_s = (m["stream_time"] for m in messages if m["kind"] == "seizure")
    assert read_events(events) == [(start_s, stop_s - start_s, "sz")]
    rows = list(csv.DictReader(features.read_text().splitlines()))
    assert [float(row["stream_time"]) for row in rows] == list(range(5, 601))
    assert all(0 < float(row["mpc"]) < 1 for row in rows)
    assert "simulated" in run.err


def test_the_summary_sets_alarms_against_annotations_and_keeps_names_as_text(started, tmp_path):
    (path,) = write_recordings(SimulatedPatient(duration_s=200, seizures=[(10, 40)]), tmp_path)
    path = path.rename(tmp_path / "[red]a.edf")
    table = "onset\tduration\teventType\n10\t40\tsz\n120\t5\tsz?\n180\t10\tspell\n"
    (tmp_path / "[red]a_events.tsv").write_text(table)
    run = started.run("analyze", path, "--seizure-text", "Spell")
    out = run.out
    assert "--not-seizure-text): 'sz' (1), 'spell' (1)." in run.err
    assert "--seizure-text): 'sz?' (1)." in run.err
    assert out.startswith("[red]a: 0:03:20 of signal")
    for words in ("seizure at 0:00:10", "s after onset", "missed", "[red]a.edf", "alarm: 1 of 2"):
        assert words in out


def test_a_seizure_inside_a_gap_is_not_called_missed(tmp_path):
    tals = time_keeping([0, 1, 50, 51])
    tals[0] += b"+10\x155\x14seizure\x14\0+45\x156\x14seizure\x14\0"
    source = open_timeline(
        [write_edf(tmp_path / "a.edf", counting(4), reserved="EDF+D", tals=tals)]
    )
    coverage = Coverage(unrecorded=unrecorded_seizures(source))
    verdicts = [str(detection(seizure, [], coverage)) for seizure in source.seizures]
    assert verdicts == ["not recorded", "missed"]


@pytest.mark.parametrize("command", ["analyze", "replay"])
def test_a_file_that_is_not_edf_is_one_line_and_exit_2(started, tmp_path, command):
    (tmp_path / "notes.edf").write_text("These are notes.")
    run = started.run(command, tmp_path / "notes.edf")
    assert (run.code, run.out, len(run.err.splitlines())) == (2, "", 1)
    assert "notes.edf is not an EDF" in run.err


def test_a_refusal_stays_one_line_when_the_file_also_has_warnings(started, tmp_path):
    run = started.run("analyze", write_edf(tmp_path / "a.edf", counting(2, 4, 8), 8, count=9))
    assert (run.code, len(run.err.splitlines())) == (2, 1)
    assert "a.edf: A sampling rate of 8 Hz" in run.err


@pytest.mark.parametrize("how", ["interrupt", "stop"])
def test_a_signal_stops_replay_cleanly(started, how):
    replay = started.replay("--simulated", "--wait", "--name", unique_name())
    replay.wait_for("Waiting for a consumer")
    assert getattr(replay, how)() == 0
    assert replay.err.endswith("Stopped.\n")


def test_a_stopped_analysis_leaves_the_old_output_as_it_was(started, tmp_path):
    (night,) = write_recordings(SimulatedPatient(duration_s=600), tmp_path / "in")
    for number in range(300):
        night.with_name(f"{number}.edf").hardlink_to(night)
    features = tmp_path / "features.csv"
    features.write_text("old")
    run = started.start("analyze", night.parent, "--features", features)
    wait_until(
        lambda: any(path.stat().st_size for path in tmp_path.glob(".ictalert-*")), COMPILING_S
    )
    assert run.stop() == 1
    assert (features.read_text(), list(tmp_path.glob(".ictalert-*"))) == ("old", [])
    assert "Traceback" not in run.err


def test_outputs_never_replace_an_input_or_each_other(tmp_path):
    path = write_edf(tmp_path / "night.edf", counting(1))
    table, settings, fresh = (tmp_path / n for n in ("night_events.tsv", "bed.toml", "new.csv"))
    source = open_timeline([path])
    assert would_annotate(table, source)
    assert not would_annotate(fresh, source)
    table.write_text("onset\tduration\teventType\n")
    (tmp_path / "link.csv").hardlink_to(path)
    check_outputs([fresh, None], source, settings)
    for outputs in ([path], [table], [settings], [tmp_path / "link.csv"], [fresh, fresh]):
        with pytest.raises(InputError, match=outputs[0].name):
            check_outputs(outputs, source, settings)


@pytest.mark.parametrize("name", ["missing/out.csv", "."])
def test_an_output_that_cannot_be_written_is_refused_on_opening(tmp_path, name):
    with pytest.raises(InputError, match="Cannot write"), open_private(tmp_path / name):
        pytest.fail("The work began")


def test_a_label_cannot_become_a_formula():
    cells = [as_text_cell(text) for text in ("=1+1", " @A1", "-", "F7-T7")]
    assert cells == ["'=1+1", "' @A1", "'-", "F7-T7"]
