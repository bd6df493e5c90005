"""The whole loop: an alarm, its EEG, a verdict, a marked miss, and a detector that learns it."""

import csv
import re
import threading
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

from ictalert.cli.main import build_app
from replay.simulated import SimulatedPatient
from service.record.reading import Record
from tests.processes import unique_name, wait_until

FOUND_S, MISSED_S, NEXT_S, LASTS_S = 40, 250, 440, 20
FAST_UV = 60
FIELD = {"T8": 1, "F4": 0.8, "P4": 0.8, "C4": -0.3, "F8": 0.3}
PAUSES_S = (16, 352)


class Patient(SimulatedPatient):
    """Has one plain seizure, then two of focal fast activity. Waits for ``go_on`` at each pause."""

    def __init__(self):
        super().__init__(duration_s=NEXT_S + 60, rate_hz=128, seizures=[(FOUND_S, 40)])
        self.go_on = threading.Semaphore(0)

    def blocks(self):
        field = [FIELD.get(name, 0) for name in self.header.labels]
        for block in super().blocks():
            if block.start_s in PAUSES_S:
                self.go_on.acquire()
            samples = block.samples.copy()
            for onset_s, hz in ((MISSED_S, 23.0), (NEXT_S, 22.0)):
                since_s = block.start_s + np.arange(len(samples)) / 128 - onset_s
                wave = np.sin(2 * np.pi * (hz - since_s / 10) * since_s)
                samples += np.outer(FAST_UV * wave * (since_s >= 0) * (since_s < LASTS_S), field)
            yield replace(block, samples=samples)


def click_trends(page, share):
    trends = page.locator("#overview")
    trends.click(position={"x": 92 + (trends.bounding_box()["width"] - 132) * share, "y": 80})


def click_eeg(page, time):
    """At a time of the record, which the page in view must hold."""
    paper = page.locator("#paper")
    start = page.evaluate("Date.parse(document.getElementById('review-when').dateTime)") / 1000
    x = 92 + (paper.bounding_box()["width"] - 106) * (time - start) / 60
    paper.click(position={"x": x, "y": 200})


def test_a_seizure_that_was_missed_and_marked_is_found_the_next_time(processes, open_page):
    name, patient = unique_name(), Patient()
    config = "[live]\nno_signal_s = 60\n[warning]\nenabled = false"
    service = processes.service("--stream", name, config=config)
    subscriber = processes.listener(service.publish, "alarm/", "event/")
    processes.amplifier(patient, name=name, speed=100, wait=True)
    processes.callback(patient.go_on.release, len(PAUSES_S))

    page = open_page(f"{service.http}/#bed={name}&review=")
    paper = page.locator("#paper")
    expect(paper).to_have_attribute("aria-label", re.compile("^Recorded EEG"))
    patient.go_on.release()
    banner = page.locator("#new-alarms [data-priority=high]")
    expect(banner).to_be_visible()
    first = subscriber.wait_for_alarm(kind="seizure", state="raised")
    wait_until(lambda: service.status()["beds"][name]["stream_time"] > PAUSES_S[1] - 3)
    assert len(subscriber.alarms(kind="seizure", state="raised")) == 1

    banner.locator(".message").click()
    expect(page.locator("#case .title")).to_have_text("Seizure alarm")
    expect(paper).to_have_attribute("aria-label", re.compile("^Recorded EEG.*FP1-F7, F7-T7"))
    page.locator("#case-ack").click()
    expect(banner).to_be_hidden()
    page.keyboard.press("s")
    expect(page.locator("#cases .verdict")).to_have_text(["Seizure"])

    began = Record(service.data_dir).stay(name).span()[0]
    page.select_option("[name=seconds]", "60")
    expect(page.locator("#overview")).to_have_attribute(
        "aria-label", re.compile("^Trends of 5:[45]")
    )
    click_trends(page, (MISSED_S + LASTS_S / 2) / PAUSES_S[1])
    page.keyboard.press("m")
    click_eeg(page, began + MISSED_S)
    click_eeg(page, began + MISSED_S + LASTS_S)
    page.keyboard.press("Enter")
    expect(page.locator("#cases .title")).to_have_text(["Seizure alarm", "Mark"])
    (mark,) = wait_until(lambda: subscriber.on(f"event/{name}/mark"))
    assert (mark["stream_time"], mark["duration_s"]) == pytest.approx((MISSED_S, LASTS_S), abs=0.3)

    exported = processes.folder / "exported"
    command("export", name, "--out", exported, "--data-dir", service.data_dir)
    (table,) = exported.glob("*_events.tsv")
    rows = csv.DictReader(table.read_text().splitlines(), delimiter="\t")
    onsets = [float(row["onset"]) for row in rows if row["eventType"] == "sz"]
    assert onsets == pytest.approx([first["stream_time"], MISSED_S], abs=1.5)

    calibration = processes.folder / "patient.toml"
    command("calibrate", exported, "--alarm", "seizure", "--out", calibration)
    command("use-calibration", name, calibration, "--control", service.control)
    wait_until(lambda: service.status()["beds"][name]["personal"])
    patient.go_on.release()
    expect(banner).to_be_visible()
    found = subscriber.wait_for_alarm(2, kind="seizure", state="raised")
    assert found["evidence"]["detector"] == "personal"
    assert NEXT_S < found["stream_time"] < NEXT_S + LASTS_S


def command(*arguments):
    result = CliRunner().invoke(build_app(), list(map(str, arguments)))
    assert result.exit_code == 0, result.output
