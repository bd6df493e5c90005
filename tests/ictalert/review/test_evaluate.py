import json
import multiprocessing
import os
import shutil
import subprocess
import sys
from dataclasses import asdict, astuple

import numpy as np
import psutil
import pytest
import typer

from ictalert.cli import progress
from ictalert.cli.commands import evaluate as command
from ictalert.cli.progress import progress_bar
from ictalert.review.analyze import analyze, episodes
from ictalert.review.dataset import find_people
from ictalert.review.evaluation import jobs, resume, tally
from ictalert.review.evaluation.evaluate import evaluate, settings_used
from ictalert.review.evaluation.excerpt import Excerpt
from ictalert.review.evaluation.splice import splices
from ictalert.review.evaluation.tally import THRESHOLDS
from ictalert.review.evaluation.terminal import print_evaluation
from replay.layouts import events_path
from replay.simulated import SimulatedPatient, write_recordings
from replay.timeline import open_timeline
from service.detection.seizure.model import SHIPPED
from service.settings.model import Settings
from streamer.errors import InputError
from tests.processes import COMPILING_S, Processes, wait_until
from tests.replay.edf_files import counting, write_edf
from tests.windows import WINDOWS, ask_to_stop

NO_SEIZURE = "onset\tduration\teventType\n0\t10\tbckg\n"


def scored(folder, patterns=(), processes=1, kept=None, **given):
    people = find_people(folder, patterns=patterns)
    settings = Settings.model_validate(given)
    return evaluate("", people, settings, processes=processes, progress=progress_bar, kept=kept)


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """Two simulated people, in files of five minutes: one has a drop and then a seizure."""
    folder = tmp_path_factory.mktemp("ward")
    ann = SimulatedPatient(
        0, duration_s=1500, rate_hz=128, drops=[(1000, 1300)], seizures=[(1300, 50)]
    )
    write_recordings(ann, folder / "ann", file_s=300)
    bob = SimulatedPatient(1, duration_s=600, rate_hz=128, drops=[(300, 500)])
    write_recordings(bob, folder / "bob", file_s=300)
    return folder


def test_scores_are_those_of_the_alarms_that_analyze_lists(ward):
    ann, bob = scored(ward).groups[0].people
    found = episodes(analyze(open_timeline([ward / "ann"]), Settings()))
    raised_s = {one.raised.kind: one.start_s for one in found}
    assert ann.seizure_alarms.counts.delays_s == (raised_s["seizure"] - 1300,)
    assert ann.warnings.counts.leads_s == (1300 - raised_s["warning"],)
    assert (bob.warnings.counts.false_warnings, bob.seizure_alarms.counts.seizures) == (1, 0)
    assert 300 < bob.warnings.counts.armed_s < bob.signal_s == 600


def test_the_settings_shown_are_all_that_bear_on_alarms_and_no_secret():
    given = {"personal": {"threshold": 0.7}, "notify": [{"url": "http://127.0.0.1/secret"}]}
    shown = settings_used(Settings.model_validate(given))
    assert shown["personal"] == {"threshold": 0.7, "channels": []}
    assert shown["live"] == {"keep_baseline_s": 300} and shown["course"]["prolonged_s"] == 300
    assert "secret" not in str(shown)


def test_two_jobs_print_only_the_json_that_one_gives(ward, tmp_path):
    with Processes(tmp_path) as processes:
        run = processes.run("evaluate", ward, "--json", "--jobs", 2, "--preset", "paper")
    assert (run.code, run.err) == (0, "")
    printed = json.loads(run.out)
    assert printed["schema"] == 1
    assert printed["groups"][0]["pooled"]["seizure_alarms"] is None
    alone = json.loads(json.dumps(asdict(scored(ward, preset="paper"))))
    assert printed["groups"] == alone["groups"]


@pytest.mark.parametrize("stop", [ask_to_stop, subprocess.Popen.kill])
def test_workers_end_with_the_command(ward, tmp_path, stop):
    for name in ("ann", "bob"):
        shutil.copytree(ward / "ann", tmp_path / "ward" / name)
    with Processes(tmp_path) as processes:
        run = processes.start(
            "evaluate", tmp_path / "ward", "--jobs", 2, "--json", "--keep", tmp_path
        )
        workers = wait_until(lambda: len(found := run.usage.children()) >= 2 and found, COMPILING_S)
        # The pool starts its thread after the last fork, and each worker one once it has begun.
        wait_until(lambda: all(process.num_threads() > 1 for process in (run.usage, *workers)))
        # Held still, they cannot finish before the signal comes. Spawned ones are slow enough.
        held = [] if WINDOWS else workers
        for worker in held:
            worker.suspend()
        stop(run.popen)
        for worker in held:
            worker.resume()
        assert run.wait() != 0

    def has_ended(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(has_ended, workers)))
    assert run.out == ""
    assert "Traceback" not in run.err


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
def test_a_signal_that_comes_while_workers_are_forked_still_stops_the_command(ward):
    code = "import os, signal; from ictalert.cli.main import main;"
    code += "os.register_at_fork(after_in_parent=lambda: signal.raise_signal(15)); main()"
    command = [sys.executable, "-c", code, "evaluate", ward, "--jobs", "2", "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "Traceback" not in done.stderr


def test_nobody_is_scored_by_weights_that_saw_them(eeg):
    evaluation = scored(eeg / "seizures", ["chb12"], seizure={"held_out": "PN00"})
    assert evaluation.held_out == ["chb12"]
    assert "weights fitted without them: chb12" in evaluation.notes[0]

    def delays_s(settings):
        return sorted(
            found[0].start_s
            for timeline in find_people(eeg / "seizures" / "chb12")[0].timelines
            if (
                found := [
                    e for e in episodes(analyze(timeline, settings)) if e.raised.kind == "seizure"
                ]
            )
        )

    ours = sorted(evaluation.groups[0].pooled.seizure_alarms.counts.delays_s)
    assert ours == delays_s(Settings.model_validate({"seizure": {"held_out": "chb12"}}))
    assert ours != delays_s(Settings())


def test_each_point_of_the_curve_is_what_that_threshold_would_score(eeg):
    threshold = THRESHOLDS[2]
    evaluation = scored(eeg, ["PN00", "chb02"], seizure={"threshold": threshold})
    assert [group.name for group in evaluation.groups] == ["background", "postictal", "seizures"]
    for group in evaluation.groups:
        counts, point = group.pooled.seizure_alarms.counts, group.curve[2]
        assert astuple(point)[1:] == (
            *(counts.found, counts.false_alarms),
            *(counts.after_background.found, counts.under_way.found),
            *(counts.later_false_alarms, counts.first_minute_false_alarms),
        )
    assert point.found_under_way > group.curve[-1].found_under_way
    assert (counts.seizures, counts.spliced, counts.controls) == (8, 8, 6)


def write_clip(folder, name, seed, length_s, seizures=()):
    patient = SimulatedPatient(seed, duration_s=length_s, rate_hz=64, seizures=seizures)
    [path] = write_recordings(patient, folder)
    # Of one date, so that they are clips, and not one recording.
    events_path(path).rename(folder / f"{name}_events.tsv")
    path.rename(folder / f"{name}.edf")


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    write_clip(folder / "seizures/ann", "a", 0, 50, [(0, 50)])
    write_clip(folder / "seizures/bob", "b", 1, 50, [(0, 50)])
    write_clip(folder / "awake/ann", "c", 0, 70)
    write_clip(folder / "asleep/ann", "d", 0, 80)
    write_clip(folder / "asleep/cat", "e", 2, 100)
    write_clip(folder / "brief/cat", "f", 2, 40)
    return folder


def test_a_clip_is_played_again_after_its_own_persons_background_and_nobody_elses(clips):
    ann, bob = (one.seizure_alarms.counts for one in scored(clips).groups[-1].people)
    assert (ann.under_way.seizures, ann.after_background.found, ann.spliced) == (1, 1, 1)
    assert 5 <= ann.after_background.delays_s[0] < 40
    assert (ann.seizures, ann.signal_s, ann.controls, ann.controls_alarmed) == (1, 50, 2, 0)
    assert (bob.under_way.seizures, bob.after_background.seizures) == (1, 0)


def test_a_splice_is_another_clips_quiet_eeg_mirrored_and_then_the_clip(tmp_path):
    write_clip(tmp_path, "a", 0, 30, [(0, 30)])
    write_clip(tmp_path, "b", 1, 100, [(0, 20)])
    first, second = (Excerpt(open_timeline([tmp_path / name])) for name in ("a.edf", "b.edf"))
    splice, without_background = splices([first, second])
    assert without_background is None
    background, *clip = splice.blocks()
    tail = np.concatenate([block.samples for block in second.blocks()])[50 * 64 :]
    assert np.array_equal(background.samples, np.concatenate([tail, tail[::-1], tail])[: 120 * 64])
    assert clip[0].start_s == splice.seizures[0].onset_s > background.stop_s + 60


def test_the_pool_takes_the_sets_that_can_show_a_rate_and_each_person_once(clips, capsys):
    evaluation = scored(clips)
    pool, counts = evaluation.pool, evaluation.pool.pooled.seizure_alarms.counts
    assert (pool.groups, pool.people) == (["asleep", "awake"], 2)
    assert (counts.streams, counts.later_s) == (3, 70)
    print_evaluation(evaluation, with_curve=True)
    assert "Pooled (asleep, awake): 2 people, 3 files" in capsys.readouterr().out


def test_spawned_workers_give_what_one_process_does(clips, monkeypatch):
    """As on Windows and macOS."""
    spawn = multiprocessing.get_context("spawn")
    monkeypatch.setattr(multiprocessing, "get_context", lambda method=None: spawn)
    assert scored(clips, ["ann"], processes=2) == scored(clips, ["ann"])


def test_a_run_that_is_stopped_goes_on_from_what_was_finished(clips, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(resume.platformdirs, "user_cache_path", lambda *_, **__: tmp_path)
    monkeypatch.setattr(progress, "interrupt_on_signals", lambda: None)
    run, started = jobs._run, []

    def stop_at_the_third(job, on_progress):
        started.append(job)
        if len(started) == 3:
            raise KeyboardInterrupt
        return run(job, on_progress)

    monkeypatch.setattr(jobs, "_run", stop_at_the_third)
    with pytest.raises(typer.Exit):
        command.evaluate(clips, people=["ann"])
    assert "2 finished parts are kept" in capsys.readouterr().err
    command.evaluate(clips, people=["ann"], as_json=True)
    resumed = capsys.readouterr()
    assert len(started) == 3 + 4
    assert "2 parts were taken from an earlier run" in resumed.err
    assert not list(tmp_path.rglob("*.json")), "nothing stays in the cache after the end"
    command.evaluate(clips, people=["ann"], as_json=True)
    assert capsys.readouterr() == (resumed.out, "")


def test_nothing_is_taken_from_other_settings_files_annotations_models_or_code(
    tmp_path, monkeypatch
):
    folder, model = tmp_path / "ann", shutil.copy(SHIPPED, tmp_path / "model.json")
    write_clip(folder, "a", 0, 10)

    def is_reused(**given):
        kept = resume.Kept(tmp_path / "kept")
        scored(folder, kept=kept, **{"seizure": {"model": model}} | given)
        return bool(kept.reused)

    assert (is_reused(), is_reused()) == (False, True)
    assert not is_reused(seizure={"model": model, "threshold": 0.4})
    assert not is_reused(live={"keep_baseline_s": 5})
    assert not is_reused(beds=[{"name": "ann", "input": {"exclude": ["O1"]}}])
    for path, last in ((folder / "a.edf", b"\1"), (model, b" ")):
        before = path.stat()
        # Replaced by a file of the same name, size and date.
        (tmp_path / "new").write_bytes(path.read_bytes()[:-1] + last)
        os.utime(tmp_path / "new", ns=(before.st_atime_ns, before.st_mtime_ns))
        (tmp_path / "new").replace(path)
        assert not is_reused()
    (folder / "a_events.tsv").write_text("onset\tduration\teventType\n2\t5\tsz\n")
    assert (is_reused(), is_reused()) == (False, True)
    for path in (tmp_path / "kept").iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    assert not is_reused()
    monkeypatch.setattr(resume, "_code_digest", lambda: "another")
    assert not is_reused()


def test_a_cache_that_cannot_be_written_does_not_stop_the_scoring(clips, tmp_path):
    (tmp_path / "file").touch()
    kept = resume.Kept(tmp_path / "file/folder")
    assert scored(clips, ["bob"], kept=kept).groups[0].pooled.signal_s == 50
    assert "cannot be kept" in kept.problem


def test_only_a_seizure_pattern_is_a_detection(clips, monkeypatch):
    def renamed(*given, **named):
        for alarm in analyze(*given, **named):
            yield alarm.model_copy(update={"reason": "prolonged_seizure"})

    monkeypatch.setattr(tally, "analyze", renamed)
    counts = scored(clips, ["ann"]).groups[-1].pooled.seizure_alarms.counts
    assert (counts.seizures, counts.found, counts.after_background.found) == (1, 0, 0)


def test_a_file_without_eeg_is_listed_and_the_rest_of_its_patient_is_scored(ward, tmp_path):
    shutil.copytree(ward / "bob", tmp_path / "bob")
    labels = ("ECG", "SpO2", "Pulse", "Resp")
    write_edf(tmp_path / "bob/heart.edf", counting(10), labels=labels, start="01.01.0000.10.00")
    (tmp_path / "bob/heart_events.tsv").write_text("onset\tduration\teventType\n2\t5\tsz\n")
    evaluation = scored(tmp_path)
    assert "heart.edf (annotated seizures: 1)" in evaluation.skipped[0]
    assert evaluation.groups[0].pooled.signal_s == 600
    assert evaluation.groups[0].pooled.seizure_alarms.counts.seizures == 0
    with pytest.raises(InputError, match=r"No recording could be scored.*warning\.pairs"):
        scored(ward / "bob", warning={"pairs": [["X", "Y"]]})


def test_a_rate_that_would_shift_alarms_against_the_annotations_is_refused(ward):
    with pytest.raises(InputError, match="would drift from the annotations"):
        scored(ward, input={"rate_hz": 100})


def test_flat_signal_counts_as_poor_and_unarmed_and_names_stay_text(tmp_path, capsys):
    name = "[red]x\x9b2J"
    samples = np.random.default_rng(0).normal(0, 20, (200 * 64, 4)).round()
    samples[50 * 64 :] = 0
    write_edf(tmp_path / "g" / name / "a.edf", samples)
    (tmp_path / "g" / name / "a_events.tsv").write_text(NO_SEIZURE)
    evaluation = scored(tmp_path)
    pooled = evaluation.groups[0].pooled
    assert 0.4 < pooled.time_in_poor_signal.value < 1
    print_evaluation(evaluation, with_curve=True)
    printed = capsys.readouterr().out
    assert "warnings were never armed" in printed
    assert "main weights score them: [red]x?2J" in printed


def test_an_excerpt_gives_the_timelines_samples_on_its_own_clock(ward):
    timeline = open_timeline([ward / "ann"])
    whole = np.concatenate([block.samples for block in timeline.blocks()])
    excerpt = Excerpt(timeline, 290, 1320)
    part = np.concatenate([block.samples for block in excerpt.blocks()])
    assert np.array_equal(part, whole[290 * 128 : 1320 * 128])
    assert (excerpt.played, excerpt.signal_s) == ([(0, 1030)], 1030)
    assert excerpt.seizures == [(1010, 50)]
