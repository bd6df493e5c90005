import numpy as np
import pytest

from ictalert.cli.progress import progress_bar
from ictalert.review.analyze import analyze
from ictalert.review.dataset import find_people
from ictalert.review.evaluation.evaluate import evaluate
from ictalert.review.reports import recording
from ictalert.review.reports.axis import TimeAxis
from ictalert.review.reports.destination import check_destination
from ictalert.review.reports.evaluation import write_evaluation_report
from ictalert.review.reports.history import MOST_COLUMNS, History
from ictalert.review.reports.pages import PageKeeper
from ictalert.review.summary import Coverage
from replay.simulated import SimulatedPatient, demo_patient, write_recordings
from replay.timeline import open_timeline
from service.settings.model import Settings
from streamer.errors import InputError
from tests.browser import chromium
from tests.processes import Processes
from tests.replay.edf_files import counting, write_edf

MARKUP = "<img src=x onerror=alert(1)>$^$"


def write_report(source, path):
    report, coverage, alarms = recording.RecordingReport(path, source, Settings()), Coverage(), []

    def on_features(snapshot):
        report.add(snapshot)
        coverage.add(snapshot)

    for alarm in analyze(source, Settings(), on_features=on_features):
        alarms.append(alarm)
        report.add_alarm(alarm)
    report.write(alarms, coverage)
    return path.read_text("utf-8")


def test_both_reports_open_alone_in_a_browser_with_names_as_text(tmp_path):
    folder = tmp_path / "ward" / MARKUP
    write_recordings(demo_patient(), folder, file_s=300)
    with Processes(tmp_path) as processes:
        run = processes.run("analyze", folder, "--report", tmp_path / "one.html")
    assert run.code == 0, run.err
    evaluation = evaluate(MARKUP, find_people(folder), Settings(), progress=progress_bar)
    write_evaluation_report(tmp_path / "all.html", evaluation)

    texts, requests, errors = [], [], []
    with chromium() as browser:
        page = browser.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        for name, figures in (("one.html", 9), ("all.html", 0)):
            page.goto((tmp_path / name).as_uri())
            widths = page.eval_on_selector_all("img", "all => all.map(img => img.naturalWidth)")
            assert len(widths) >= figures
            assert all(widths)
            texts.append(page.inner_text("main"))
    assert not errors
    assert sum(not url.startswith("data:") for url in requests) == 2
    assert all(MARKUP in text and "threshold_sd" in text for text in texts)
    assert ": warning\n" in texts[0]
    assert ": seizure alarm\n" in texts[0]
    assert "1 of 1, no figure: under 5 seizures" in texts[1]


def test_the_scores_of_real_clips_are_drawn_with_their_curve(eeg, tmp_path):
    people = find_people(eeg, patterns=["PN00", "PN06", "ds*"])
    evaluation = evaluate("", people, Settings(), progress=progress_bar)
    write_evaluation_report(tmp_path / "scores.html", evaluation)
    text = (tmp_path / "scores.html").read_text("utf-8")
    assert (
        'alt="Seizures found after background in seizures/ against false alarms in background'
        in text
    )
    assert 'alt="Each person and all together' in text


def test_pages_of_eeg_stop_at_the_size_limit_and_say_so(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "_FULL_BYTES", 1)
    patient = SimulatedPatient(0, duration_s=120, rate_hz=128, seizures=[(40, 50)])
    assert "0 of 1 are shown" in write_report(patient, tmp_path / "full.html")


def test_a_report_of_nothing_judged_says_so(tmp_path):
    source = open_timeline([write_edf(tmp_path / "short.edf", counting(3) % 50)])
    assert "Nothing was judged" in write_report(source, tmp_path / "short.html")


def test_columns_keep_the_extremes_and_pages_hold_the_eeg_around_each_alarm():
    patient = SimulatedPatient(
        0, duration_s=400, rate_hz=128, drops=[(200, 330)], seizures=[(330, 50)]
    )
    history, keeper, areas, seconds = History(TimeAxis([(0, 86400)])), PageKeeper([2.0]), [], {}

    def on_features(snapshot):
        history.add(snapshot)
        keeper.add(snapshot)
        areas.append(snapshot.to_message()["area"] or 0)
        seconds[snapshot.stream_time] = snapshot.eeg.copy()

    for alarm in analyze(
        patient, Settings(), on_features=on_features, on_progress=lambda _: keeper.catch_up()
    ):
        keeper.add_alarm(alarm)
    assert len(history.places_s) == MOST_COLUMNS
    assert np.nanmin(history.area_low) == min(areas) < -0.3
    assert np.isnan(history.curve("mpc")[10:]).all(), "what was not seen is not drawn as zero"
    onset, *pages = keeper.finish()
    assert np.isfinite(onset.traces()[1]).all()
    assert [page.alarm.kind for page in pages] == ["warning", "seizure"]
    for page in pages:
        around = [seconds[page.at_s + offset_s] for offset_s in range(-13, 7)]
        assert np.array_equal(page.traces()[1], np.concatenate(around).T)


def test_long_gaps_are_drawn_short_and_ticks_keep_the_true_time():
    axis = TimeAxis([(0, 500), (86400, 86900)])
    assert axis.placed([(100, 200), (86500, 86600)]) == [(100, 200), (620, 720)]
    assert axis.ticks_s() == [0, 86400, 86900]
    assert TimeAxis([(0, 3600), (3700, 7300)]).place(5000) == 5000


def test_a_bad_destination_is_refused_before_the_work(tmp_path):
    [path] = write_recordings(SimulatedPatient(0, duration_s=10, rate_hz=64), tmp_path)
    for destination, cause in (
        (tmp_path, "is a folder"),
        (tmp_path / "absent" / "r.html", "folder is missing"),
        (tmp_path / "simulated_001_events.tsv", "would replace an input"),
    ):
        with pytest.raises(InputError, match=cause):
            check_destination(destination, [open_timeline([path])])
