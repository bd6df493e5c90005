"""The review, on a record that two patients have left: its routes, and the page in a browser."""

import asyncio
import json
import re
import threading
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect
from starlette.datastructures import QueryParams
from starlette.requests import Request

from service.messages.wire import unix_time
from service.web.review import MOST_WAITING, Review
from tests.browser import PHONE, TABLET
from tests.processes import Processes, free_endpoint, unique_name, wait_until
from tests.recording_bed import RecordingBed

HOSTILE = '<img src=x onerror=alert(1)> "sun" & =1+1 ü'


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """The present patient has alarms at 40 s and 400 s, and no signal from 100 s to 300 s."""
    folder, name = tmp_path_factory.mktemp("night"), f"<b>a/b&c #{unique_name()}"
    with RecordingBed(folder / "data", name) as bed:
        bed.play(20)
        earlier = bed.seizure(10)
        bed.start_afresh(new_patient=True)
        bed.play(40)
        first = bed.seizure(20)
        bed.play(40)
        bed.feed.skip(200)
        bed.play(100)
        second = bed.seizure(20)
        bed.play(200)
        start = bed.stay.span()[0]
    http = free_endpoint().removeprefix("tcp://")
    place = SimpleNamespace(
        publish=free_endpoint(), control=free_endpoint(), http=http, data_dir=folder / "data"
    )
    with Processes(folder) as started:
        service = started.service("--stream", name, config="[live]\nno_signal_s = 60", like=place)
        vars(service).update(bed=name, start=start, earlier=earlier, first=first, second=second)
        yield service


def read(night, what, headers=None, **query):
    path = f"/page/record/{what}?{urlencode({'bed': night.bed} | query)}"
    status, text = night.fetch(path, headers)
    return json.loads(text) if status == 200 else (status, text)


def events(night, type):
    return [event for event in night.ask("events", number=0)["events"] if event["type"] == type]


def review(night, open_page, at, expected=()):
    page = open_page(f"{night.http}/#{urlencode({'bed': night.bed, 'review': at})}", expected)
    expect(page.locator("#paper")).to_have_attribute("aria-label", re.compile("^Recorded EEG"))
    return page


def expect_page_at(night, page, start_s, within_s=0.6):
    """The page's left edge, in seconds into the record."""

    def is_there():
        start = unix_time(page.locator("#review-when").get_attribute("datetime"))
        return abs(start - night.start - start_s) <= within_s

    wait_until(is_there, what=lambda: f"the page at {start_s} s")
    expect(page.locator("#paper")).to_have_attribute("aria-busy", "false")


def test_patients_are_kept_apart_and_an_alarm_leads_to_its_own(night):
    def alarms(**query):
        reply = read(night, "cases", **query)
        return reply["patient"], [c["id"] for c in reply["cases"] if c["kind"] == "seizure"]

    assert alarms() == alarms(**{"with": "nothing"}) == (2, [night.first, night.second])
    assert alarms(patient=1) == alarms(**{"with": night.earlier}) == (1, [night.earlier])
    assert read(night, "cases", bed="../..")["span"] is None
    assert read(night, "eeg", start=night.start + 40, seconds=10, patient=1)["pieces"] == []


def test_with_the_record_off_the_present_patients_alarms_are_listed_for_verdicts(tmp_path):
    with RecordingBed(tmp_path, record={"hours": 0}) as bed:
        bed.seizure(5)
        bed.start_afresh(new_patient=True)
        alarm_id = bed.seizure(5)
        reply = Review(tmp_path, lambda _: None)._cases(QueryParams(bed="bed"))
    assert (reply["span"], [case["id"] for case in reply["cases"]]) == (None, [alarm_id])


def test_trends_show_the_time_without_signal_as_blind(night):
    trends = read(night, "trends", seconds=86_400, bins=100)
    start, stop = max(trends["blind"], key=lambda span: span[1] - span[0])
    assert (start - night.start, stop - night.start) == pytest.approx((100, 302), abs=4)


@pytest.mark.parametrize(
    ("what", "query", "cause"),
    [
        ("eeg", {"start": 1, "seconds": 91}, "'seconds'"),
        ("eeg", {"start": "nan", "seconds": 10}, "'start'"),
        ("eeg", {"start": 1, "seconds": 10, "low_hz": 1e-9}, "'low_hz'"),
        ("eeg", {"start": 1, "seconds": 10, "montage": "x"}, "'montage'"),
        ("trends", {"seconds": 86_401, "bins": 10}, "'seconds'"),
        ("trends", {"seconds": 600, "bins": 2001}, "'bins'"),
        ("cases", {"patient": "../1"}, "'patient'"),
        ("place", {"time": 1}, "begins later"),
    ],
)
def test_a_request_beyond_the_limits_is_refused_with_the_cause(night, what, query, cause):
    status, text = read(night, what, **query)
    assert (status, cause in text) == (400, True)
    assert read(night, what, {"Sec-Fetch-Site": "cross-site"}, **query)[0] == 403
    assert "Unknown Host" in read(night, what, {"Host": "ward.example"}, **query)[1]


def test_a_crowd_of_readers_is_turned_away_and_not_queued(tmp_path, monkeypatch):
    go_on = threading.Event()
    monkeypatch.setattr(Review, "_cases", lambda *_: {"waited": go_on.wait()})
    serve = Review(tmp_path, lambda _: None).routes[0].endpoint
    request = Request({"type": "http", "headers": [], "query_string": b""})

    async def crowd():
        asked = [asyncio.create_task(serve(request)) for _ in range(MOST_WAITING + 1)]
        await asyncio.sleep(0)
        go_on.set()
        return [reply.status_code for reply in await asyncio.gather(*asked)]

    assert asyncio.run(crowd()) == [200] * MOST_WAITING + [429]


def test_keys_mouse_and_trends_move_through_the_record(night, open_page):
    page = review(night, open_page, night.first)
    paper, press = page.locator("#paper"), page.keyboard.press
    expect(page.locator("#link")).to_have_text("Connected")
    expect(page.locator("#eeg")).to_be_hidden()
    expect_page_at(night, page, 31)
    for key, start_s in (
        ("ArrowRight", 46),
        ("j", 391),
        ("PageUp", 376),
        ("k", 31),
        ("End", 605.5),
    ):
        press(key)
        expect_page_at(night, page, start_s)

    trends = page.locator("#overview")
    expect(trends).to_have_attribute("aria-label", re.compile("^Trends of 10:2"))
    trends.click(position={"x": 92 + (trends.bounding_box()["width"] - 132) / 3, "y": 80})
    expect_page_at(night, page, 199, within_s=3)
    expect(paper).to_have_attribute("aria-label", re.compile("^The record has no EEG"))

    page.locator("#cases button").first.click()
    page.mouse.move(900, 300)
    page.mouse.down()
    page.mouse.move(900 - (paper.bounding_box()["width"] - 106) / 3, 300)
    page.mouse.up()
    expect_page_at(night, page, 36)
    page.mouse.wheel(0, 400)
    expect_page_at(night, page, 42)

    press("g")
    press("+")
    page.select_option("[name=uv_per_mm]", "30")
    press("ArrowDown")
    page.reload()
    expect(paper).to_have_attribute("aria-label", re.compile("10 s, scale 500 µV: F7-FP1, FP1-FP2"))
    for size in (TABLET, PHONE):
        page.set_viewport_size(size)
        assert page.locator("#bed").evaluate("bed => bed.scrollWidth <= bed.clientWidth")
    press("l")
    expect(page.locator("#link")).to_have_text("Live")
    expect(paper).to_be_hidden()


def test_a_verdict_goes_to_the_alarm_in_view_with_its_own_note_and_can_be_changed(night, open_page):
    page = review(night, open_page, night.first)
    press, said = page.keyboard.press, page.locator("#case li")
    press("t")
    page.keyboard.type(HOSTILE)
    for key in ("Enter", "End", "s", "k", "u"):
        press(key)
    expect(page.locator("#case [aria-pressed=true]")).to_contain_text("Unsure")
    press("k")
    press("s")
    expect(said).to_have_count(1)
    press("n")
    expect(said.locator("strong")).to_have_text(["Not a seizure", "Seizure"])
    expect(said.locator("p")).to_have_text(["", HOSTILE])
    assert page.locator("main img, main b").count() == 0
    assert [(e["id"], e["verdict"], e["note"]) for e in events(night, "verdict")] == [
        (night.second, "unsure", None),
        (night.first, "seizure", HOSTILE),
        (night.first, "not_seizure", None),
    ]


def test_an_earlier_patient_is_named_and_a_failed_read_shows_no_old_eeg(night, open_page):
    page = review(night, open_page, night.earlier, ["503"])
    expect(page.locator("#patient option:checked")).to_have_text("Earlier patient 1")
    page.route("**/record/eeg*", lambda route: route.fulfill(status=503, json={"error": "No disk"}))
    page.keyboard.press("Home")
    paper = page.locator("#paper")
    expect(paper).to_have_attribute("aria-label", "The EEG cannot be read: No disk")
    page.unroute_all()
    page.keyboard.press("ArrowRight")
    expect(paper).to_have_attribute("aria-label", re.compile("^Recorded EEG"))


def test_a_seizure_is_marked_live_as_of_the_first_click(night, open_page):
    page = open_page(f"{night.http}/#{urlencode({'bed': night.bed})}")
    page.get_by_role("button", name="Mark a seizure").click()
    page.keyboard.type("1")
    page.locator("#mark-note").fill(HOSTILE)
    with page.expect_request("**/page/mark") as sent:
        page.keyboard.press("Enter")
    assert sent.value.post_data_json["ago_s"] > 1
    page.locator("#to-mark").click()
    expect(page.locator("#case .title")).to_have_text("Mark")
    expect(page.locator("#case li p")).to_have_text(HOSTILE)
