"""A running bed takes up a calibration, which outlasts a restart but not the patient."""

from contextlib import closing

import pytest

from replay.simulated import SimulatedPatient
from service.history.journal import Journal
from service.history.lifecycle import LifeCycle
from service.live.calibrations import Calibrations
from service.messages.event import Event
from service.settings.loading import load_settings
from streamer.channels.montage import build_montage
from streamer.errors import InputError
from tests.personal import DEAF, LABELS, RATE, calibration, ictalert
from tests.processes import processes, unique_name, wait_until  # noqa: F401

# ruff: noqa: F811

BED = "bed <1>"


class Ward:
    """Each use of ``started`` is a restart: only the journal and the data folder carry over."""

    def __init__(self, folder, lifecycle):
        self.folder, self.lifecycle, self.config = folder, lifecycle, None

    def file(self, text, name="own.toml"):
        (self.folder / name).write_text(text)
        return self.folder / name

    @property
    def started(self):
        return Calibrations(load_settings(self.config), self.lifecycle, self.folder)

    @property
    def settings(self):
        return self.started.of(BED).settings.for_bed(BED)

    def take_up(self, path, labels=LABELS):
        return self.started.take_up(BED, path, build_montage(labels), None, {})

    def new_patient(self):
        evidence = {"calibrations": self.started.of(BED).fingerprints}
        self.lifecycle.record(Event(type="new_patient", bed=BED, evidence=evidence))


@pytest.fixture
def ward(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        yield Ward(tmp_path, LifeCycle(journal, []))


def tuned(threshold_sd):
    return f'warning.threshold_sd = {threshold_sd}\ncalibrated.person = "p{threshold_sd}"'


def test_it_outlasts_a_restart_and_its_file_but_not_its_patient(ward):
    ward.take_up(ward.file(calibration()))
    (ward.folder / "own.toml").unlink()
    assert ward.settings.personal.weights
    assert not ward.started.of("another").settings.for_bed("another").personal.weights
    ward.new_patient()
    assert not ward.settings.personal.weights
    path = ward.file(calibration())
    with pytest.raises(InputError, match="earlier patient"):
        ward.take_up(path)
    as_the_beds = ward.file(f'[[beds]]\nname = "{BED}"\ncalibration = "own.toml"', "ward.toml")
    for ward.config in (path, as_the_beds):
        assert not ward.settings.personal.weights


def test_the_later_of_the_settings_and_a_request_counts_and_both_leave_with_the_patient(ward):
    ward.config = ward.file(tuned(6), "ward.toml")
    ward.take_up(ward.file(tuned(7)))
    assert ward.settings.warning.threshold_sd == 7
    ward.take_up(None)
    assert ward.settings.warning.threshold_sd == 6
    ward.take_up(ward.file(tuned(7)))
    ward.file(tuned(8), "ward.toml")
    assert ward.settings.warning.threshold_sd == 8
    ward.take_up(ward.file(tuned(9)))
    ward.new_patient()
    assert ward.settings.warning == load_settings().warning


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "sets nothing"),
        ("[warning", "not valid TOML"),
        ('data_dir = "x"', "cannot differ"),
        ("seizure.enabled = false", "takes a restart"),
        ('input.exclude = ["T7"]', "takes a restart"),
        ('warning.pairs = [["A", "B"]]', "not two of this signal's channels"),
    ],
)
def test_a_bad_file_changes_nothing(ward, text, cause):
    ward.take_up(ward.file(tuned(7)))
    with pytest.raises(InputError, match=cause):
        ward.take_up(ward.file(text))
    assert ward.settings.warning.threshold_sd == 7


def test_a_detector_for_another_cap_is_refused(ward):
    with pytest.raises(InputError, match="lacks over half"):
        ward.take_up(ward.file(calibration()), ["Fp1", "F7", "T7", "P7"])


def test_a_lost_copy_is_reported_and_the_bed_goes_on(ward):
    ward.take_up(ward.file(tuned(7)))
    (copy,) = (ward.folder / "calibrations").iterdir()
    copy.unlink()
    assert "take it up again" in ward.started.of(BED).problem
    assert ward.settings.warning == load_settings().warning


def test_a_running_bed_finds_the_next_seizure_until_its_patient_leaves(processes):
    name, path = unique_name(), processes.folder / "own.toml"
    path.write_text(calibration())
    service = processes.service("--stream", name, config=f"seizure.threshold = {DEAF}")
    listener = processes.listener(service.publish, "alarm/")

    def bed():
        return service.status()["beds"][name]

    patient = SimulatedPatient(2, duration_s=200, rate_hz=RATE, seizures=[(150, 30)])
    processes.amplifier(patient, name=name, speed=100, loop=True, wait=True)
    wait_until(lambda: bed()["stream_time"] > 10)
    before = bed()
    for bad in ("own.toml", str(processes.folder), "/\0", 7):
        with pytest.raises(InputError, match=r"^(?!No answer)"):
            service.ask("use_calibration", bed=name, path=bad)
    assert not (before["personal"] or before["calibrated"])

    assert "personal" in ictalert("use-calibration", name, path, "--control", service.control)
    assert listener.wait_for_alarm(kind="seizure")["evidence"]["detector"] == "personal"
    assert (bed()["personal"], bed()["stream_start"]) == (True, before["stream_start"])
    service.ask("new_patient", bed=name)
    wait_until(lambda: not (bed()["personal"] or bed()["calibrated"]))
    assert not list((service.data_dir / "calibrations").iterdir())
