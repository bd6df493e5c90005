"""The page in a browser, while things happen to the patient, the amplifier and the service."""

import re
import threading

from playwright.sync_api import expect

from replay.recording import open_recording
from replay.simulated import SimulatedPatient
from replay.timeline import open_timeline
from tests.processes import unique_name, wait_until

RED = "rgb(207, 31, 46)"
HIGH_HZ, MEDIUM_HZ = 880, 587
NETWORK_ERRORS = ["net::ERR_"]
PATIENT = "[live]\nno_signal_s = 60"


class Paused(SimulatedPatient):
    """Gives 80 s of signal, and the rest once ``go_on`` is set."""

    def __init__(self, **options):
        super().__init__(**options)
        self.go_on = threading.Event()

    def blocks(self):
        for block in super().blocks():
            if block.start_s >= 80:
                self.go_on.wait()
            yield block


def heard(page):
    return page.evaluate("heard")


def test_a_real_seizure_turns_the_tile_red_until_it_is_acknowledged(eeg, processes, open_page):
    name = unique_name()
    service = processes.service("--stream", name, config=PATIENT)
    subscriber = processes.listener(service.publish, "alarm/")
    page = open_page(service.http)
    page.locator("#clock").click()
    tile = page.locator(".tile")
    expect(tile).not_to_have_css("background-color", RED)

    recording = open_timeline([eeg / "seizures/chb01/chb01_03_t02986.edf"])
    processes.amplifier(recording, name=name, speed=20, wait=True)
    expect(tile).to_have_css("background-color", RED)
    expect(tile).to_contain_text("Seizure")
    expect(page).to_have_title(f"Seizure: {name} · ictalert")
    expect(tile).not_to_contain_text("Simulated")
    assert service.status()["beds"][name]["simulated"] is False
    wait_until(lambda: HIGH_HZ in heard(page))

    tile.click()
    raised = subscriber.wait_for_alarm(kind="seizure", state="raised")
    assert "Simulated" not in raised["message"]
    row = page.locator(f"#bed-alarms [data-key='{raised['id']}']")
    with page.expect_download() as download:
        row.get_by_text("Download clip").click()
    assert download.value.suggested_filename == f"{raised['id']}-seizure.edf"
    download.value.save_as(processes.folder / "clip.edf")
    assert open_recording(processes.folder / "clip.edf").duration_s >= raised["stream_time"] - 1

    row.get_by_role("button", name="Acknowledge").click()
    subscriber.wait_for_alarm(id=raised["id"], state="acknowledged")
    page.reload()
    expect(row).to_contain_text(re.compile(r"Acknowledged .*\d\d:\d\d"))
    expect(row.get_by_role("button")).to_be_hidden()


def test_the_simulated_patient_is_called_simulated_under_any_name(processes, open_page):
    name = unique_name()
    service = processes.service("--stream", name, config=PATIENT)
    patient = SimulatedPatient(duration_s=3600, seizures=[(40, 50)])
    processes.amplifier(patient, name=name, speed=50, wait=True)
    page = open_page(service.http)
    expect(page).to_have_title(f"Seizure: {name} (simulated) · ictalert")
    status = service.status()
    assert status["beds"][name]["simulated"] is True
    (seizure,) = (alarm for alarm in status["active"] if alarm["kind"] == "seizure")
    assert seizure["message"].startswith("Simulated patient. ")
    for view, place in (("", ".tile"), (f"bed={name}", "#bed-head"), ("bed=other", ".chip")):
        page.goto(f"{service.http}/#{view}")
        expect(page.locator(place).get_by_text("Simulated", exact=True)).to_be_visible()


def test_a_frozen_or_killed_service_shows_as_lost_until_it_is_back(processes, open_page):
    name = unique_name()
    service = processes.service("--stream", name, config="[live]\nno_signal_s = 0.5")
    page = open_page(service.http, NETWORK_ERRORS)
    tile, banner = page.locator(".tile"), page.locator("#fault")
    expect(page.locator("#active-alarms")).to_contain_text("No EEG is arriving")

    def expect_lost():
        expect(banner).to_contain_text("Connection lost")
        expect(banner).to_be_visible()
        expect(tile).to_contain_text("Unknown")
        expect(page).to_have_title("Connection lost · ictalert")

    def expect_back():
        expect(banner).to_be_hidden()
        expect(tile).to_have_attribute("data-state", "no_signal")

    service.usage.suspend()
    expect_lost()
    service.usage.resume()
    expect_back()

    service.kill()
    expect_lost()
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#failure")).to_contain_text("is not acknowledged")
    again = processes.service("--stream", name, like=service)
    expect_back()
    tile.click()
    expect(page.locator("#bed-alarms")).to_contain_text("the service restarted")

    assert again.stop() == 0
    assert "Traceback" not in again.err
    assert '"error"' not in again.err


def test_a_bed_whose_signal_stops_is_stale_before_the_service_says_so(processes, open_page):
    names = [unique_name(), unique_name()]
    service = processes.service("--stream", names[0], "--stream", names[1], config=PATIENT)
    patient = SimulatedPatient(duration_s=3600)
    stop, _ = (processes.amplifier(patient, name=name) for name in names)
    page = open_page(f"{service.http}/#bed={names[0]}")
    expect(page.locator("#bed-head")).to_contain_text("Learning")
    stop()
    expect(page.locator("#bed-head")).to_contain_text("Stale data")
    expect(page.locator("#bed")).to_have_class("not-live")
    assert service.status()["beds"][names[0]]["state"] == "learning"
    page.get_by_text("Ward").click()
    expect(page.locator(".tile strong")).to_have_text(["Stale data", "Learning"])


def test_blocked_sound_is_signed_and_a_new_alarm_ends_a_pause(processes, open_page):
    absent, present = unique_name(), unique_name()
    stop = processes.amplifier(SimulatedPatient(duration_s=3600), name=present)
    service = processes.service("--stream", absent, "--stream", present)
    page = open_page(service.http)
    sign, pause = page.locator("#sound-blocked"), page.locator("#sound-pause")
    expect(sign).to_be_visible()
    expect(page.locator("#active-alarms .name")).to_have_text([absent])
    expect(page.locator(".tile strong")).to_have_text(["No signal", "Learning"])
    assert heard(page) == []

    sign.click()
    expect(sign).to_be_hidden()
    assert wait_until(lambda: heard(page))[0] == MEDIUM_HZ

    pause.click()
    expect(pause).to_have_text(re.compile(r"Sound paused (2:00|1:\d\d)"))
    bursts = len(heard(page))
    stop()
    expect(page.locator("#active-alarms .name")).to_have_text([present, absent])
    assert pause.text_content() == "Pause sound"
    assert len(heard(page)) > bursts

    page.get_by_role("button", name="Acknowledge").first.dblclick(delay=400)
    expect(page.locator("#active-alarms .name")).to_have_text([absent, present])
    states = {alarm["bed"]: alarm["state"] for alarm in service.status()["active"]}
    assert states == {absent: "raised", present: "acknowledged"}


def test_a_fault_of_the_whole_service_shows_in_every_view(processes, open_page):
    name = unique_name()
    service = processes.service("--stream", name, "--preset", "paper")
    (service.data_dir / "clips").write_text("A file in the place of the folder.")
    patient = SimulatedPatient(duration_s=3600, drops=[(60, 3600)])
    processes.amplifier(patient, name=name, speed=50, wait=True)
    page = open_page(f"{service.http}/#bed={name}")
    expect(page.locator("#fault")).to_contain_text("EEG clips cannot be saved")
    page.get_by_text("Ward").click()
    expect(page.locator("#fault")).to_be_visible()
    expect(page.locator("#active-alarms")).to_contain_text("Evidence failed")


def test_the_timer_the_prolonged_alarm_standby_and_a_new_patient(processes, open_page):
    name = unique_name()
    service = processes.service("--stream", name, config=f"course.prolonged_s = 60\n{PATIENT}")
    page = open_page(f"{service.http}/#bed={name}", ["status of 400"])
    head, rows = page.locator("#bed-head"), page.locator("#bed-alarms")
    page.locator("#who").click()
    page.locator("#who").fill("<b>Kim</b>")

    # The first seizure alarm is heard and acknowledged before the signal goes on.
    patient = Paused(duration_s=9000, seizures=[(40, 100)])
    processes.amplifier(patient, name=name, speed=50, wait=True)
    processes.callback(patient.go_on.set)
    expect(head.get_by_role("timer")).to_have_text(re.compile(r"^0:\d\d$"))
    rows.locator("[data-priority=high]").get_by_role("button", name="Acknowledge").click()
    expect(rows).to_contain_text("by <b>Kim</b>")
    page.evaluate("heard.length = 0")
    patient.go_on.set()
    expect(head).to_contain_text("Prolonged seizure")
    wait_until(lambda: HIGH_HZ in heard(page))
    expect(rows).to_contain_text(re.compile(r"Ended after 1:\d\d"))

    def stand_by(minutes):
        head.get_by_role("button", name="Standby…").click()
        page.locator("#standby-minutes").fill(minutes)
        head.get_by_role("button", name="Start standby").click()

    stand_by("999")
    expect(page.locator("#failure")).to_contain_text("may last 120 minutes")
    head.get_by_role("button", name="Cancel").click()
    stand_by("30")
    expect(head).to_contain_text(re.compile(r"Seizure[\s\S]*Standby, (30:00|29:\d\d) left"))
    for alarm in service.status()["active"]:
        service.ask("ack", id=alarm["id"])
    expect(head).to_have_attribute("data-state", "standby")
    expect(head).to_contain_text("Not monitored")
    stand_by("0.02")
    expect(head).to_have_attribute("data-state", re.compile("learning|watching"))

    head.get_by_role("button", name="New patient…").click()
    head.get_by_role("button", name="Start new patient").click()
    expect(rows).to_contain_text("A new patient")
    events = service.ask("events", number=0)["events"]
    assert [(event["type"], event["by"]) for event in events[-2:]] == [
        ("standby_end", None),
        ("new_patient", "<b>Kim</b>"),
    ]
