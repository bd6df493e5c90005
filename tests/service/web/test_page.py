"""The page in a browser, on a service that is running well."""

import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from service.web.trace import TREND_S
from tests.browser import DESKTOP, PHONE
from tests.processes import wait_until

WORDS = {
    "no_signal": "No signal",
    "learning": "Learning",
    "watching": "Watching",
    "warning": "Warning",
    "seizure": "Seizure",
    "poor_signal": "Poor signal",
    "data_gap": "Data gap",
}
OVERFLOWING = """selector => [...document.querySelectorAll(selector)]
  .filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.outerHTML.slice(0, 120))"""
PAINTED_SHARE = """canvas => {
  const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((value, index) => index % 4 === 3 && value).length / (data.length / 4);
}"""


def bed_view(service):
    return f"{service.http}/#{urlencode({'bed': service.bed})}"


def alter_news(page, change):
    """For what a real service cannot be made to say on demand."""

    def answer(route):
        news = route.fetch().json()
        change(news)
        route.fulfill(json=news)

    page.route("**/page/news*", answer)


def show_beds(page, states):
    def change(news):
        news["age_s"], news["status"]["active"] = 0, []
        news["status"]["beds"] = {
            name: {"state": state, "signal": state != "no_signal", "learning_left_s": 95}
            for name, state in states.items()
        }
        news["beds"] = {name: {"age_s": 0, "armed": False} for name in states}

    alter_news(page, change)
    expect(page.locator(".tile:not([data-state=unknown])")).to_have_count(len(states))


def expect_whole_trend(page):
    """From the first snapshot, or as far back as is kept if the ward has run for that long."""
    expect(page.locator("#score")).to_have_attribute("aria-label", re.compile("^Trend from"))
    first_s, last_s = (
        sum(int(part) * 60**place for place, part in enumerate(reversed(time.split(":"))))
        for time in re.findall(r"[\d:]+", page.locator("#score").get_attribute("aria-label"))
    )
    assert first_s == max(5, last_s - TREND_S + 1)


def test_a_stream_named_with_html_shows_as_text(quiet_ward, open_page):
    page = open_page(quiet_ward.http)
    expect(page.locator(".tile .name")).to_have_text(quiet_ward.bed)
    page.locator(".tile").click()
    expect(page.locator("h1")).to_have_text(quiet_ward.bed)
    expect(page.locator("#eeg")).to_have_attribute("aria-label", re.compile("FP1-F7"))
    assert page.locator("main img").count() == 0
    with pytest.raises(Exception, match="TrustedHTML"):
        open_page(quiet_ward.http, ["TrustedHTML"]).evaluate("document.body.innerHTML = '<b>'")


def test_the_bed_view_draws_everything_and_a_reload_keeps_the_history(quiet_ward, open_page):
    page = open_page(bed_view(quiet_ward))
    expect(page.locator("#area-now")).to_contain_text("threshold −")  # noqa: RUF001
    expect(page.locator("#eeg")).to_have_attribute("aria-label", re.compile(r"\(selected\)"))
    label = page.locator("#eeg").get_attribute("aria-label")
    order = " ".join(re.findall(r"\w+-\w+", label))
    assert order.startswith("FP1-F7 F7-T7 T7-P7 P7-O1 ")
    assert order.endswith(" FZ-CZ CZ-PZ")
    expect(page.locator("#eeg")).not_to_have_attribute("aria-label", label)
    expect(page.locator("#head")).to_have_attribute("aria-label", re.compile(r"of [1-9]\d* pairs"))
    expect(page.locator(".band")).to_have_text([re.compile(r"[a-z]+0\.\d\d")] * 6)
    for chart in ("#eeg", "#area", "#score", "#head"):
        canvas = page.locator(chart)
        wait_until(
            lambda canvas=canvas: canvas.evaluate(PAINTED_SHARE) > 0.02, what=canvas.__repr__
        )

    expect_whole_trend(page)
    page.reload()
    expect_whole_trend(page)

    page.set_viewport_size(PHONE)
    wait_until(lambda: page.evaluate(OVERFLOWING, "html, header, main, .panel") == [])


def test_more_tabs_work_than_a_browser_has_connections(quiet_ward, open_page):
    for page in [open_page(quiet_ward.http) for _ in range(7)]:
        expect(page.locator("#link")).to_have_text("Live")


def test_each_state_has_its_own_word_and_shape(quiet_ward, open_page):
    page = open_page(quiet_ward.http)
    show_beds(page, {state: state for state in WORDS})
    expect(page.locator(".tile strong")).to_have_text(list(WORDS.values()))
    expect(page.locator(".tile[data-state=learning]")).to_contain_text("1:35 left")
    expect(page.locator(".tile[data-state=watching]")).to_contain_text("Warnings not armed")
    shapes = page.locator(".tile use").evaluate_all(
        "uses => uses.map(use => document.querySelector(use.getAttribute('href')).innerHTML)"
    )
    assert len(set(shapes)) == len(WORDS)
    page.locator(".tile[data-state=watching]").click()
    expect(page.locator(".chip strong")).to_contain_text(["Seizure", "Warning", "No signal"])
    page.unroute_all(behavior="ignoreErrors")


def test_sixty_four_tiles_fit_a_desktop_and_scroll_on_a_phone(quiet_ward, open_page):
    page = open_page(quiet_ward.http)
    show_beds(page, {f"bed-{n}": list(WORDS)[n % len(WORDS)] for n in range(64)})
    for size in (DESKTOP, PHONE):
        page.set_viewport_size(size)
        page.evaluate("dispatchEvent(new Event('hashchange'))")
        last = page.locator(".tile").last.bounding_box()
        assert (last["y"] + last["height"] <= size["height"]) == (size is DESKTOP)
        assert page.evaluate(OVERFLOWING, "html, header, main, .tile, .tile > *") == []
    page.unroute_all(behavior="ignoreErrors")


def test_an_unhealthy_heartbeat_is_a_fault_on_the_page(quiet_ward, open_page):
    page = open_page(quiet_ward.http)
    alter_news(page, lambda news: news["status"].update(healthy=False))
    expect(page.locator("#fault")).to_contain_text("Service fault")
    expect(page.locator("#link")).to_have_text("Fault")
    page.unroute_all(behavior="ignoreErrors")


def test_a_server_that_answers_without_heartbeats_is_lost(quiet_ward, open_page):
    page = open_page(quiet_ward.http)
    alter_news(page, lambda news: news.update(age_s=65))
    expect(page.locator("#fault")).to_contain_text("No heartbeat for 1:0")
    page.unroute_all(behavior="ignoreErrors")


def test_a_page_whose_script_has_stopped_covers_itself(quiet_ward, open_page):
    page = open_page(quiet_ward.http)
    expect(page.locator("#link")).to_have_text("Live")
    expect(page.locator("#frozen")).to_have_css("opacity", "0")
    page.evaluate(
        "Element.prototype.animate = () => null; Animation.prototype.cancel = () => {}; 0"
    )
    expect(page.locator("#frozen")).to_have_css("opacity", "1")


def test_silence_is_judged_within_three_seconds_of_the_last_sign_of_life(quiet_ward, open_page):
    verdicts = open_page(quiet_ward.http).evaluate(
        """async () => {
          const { assess } = await import("./static/js/situation.js");
          const judge = (beatAge, bedAge, ms, state = "watching") => {
            const status = {healthy: true, active: [], beds: {a: {state, signal: true}}};
            const news = {age_s: beatAge, status, beds: {a: {age_s: bedAge}}};
            const { link, beds } = assess(news, 0, ms);
            return `${link} ${beds[0].state} ${beds[0].live}`;
          };
          const cases = [[1, 1, 1000], [1, 1, 1750], [0, 2.75, 0], [0, 9, 0, "seizure"]];
          return cases.map((each) => judge(...each));
        }"""
    )
    assert verdicts == [
        "live watching true",
        "lost unknown false",
        "live stale false",
        "live seizure false",
    ]


def test_sound_follows_priority_and_a_pause_ends_after_two_minutes(quiet_ward, open_page):
    played = open_page(quiet_ward.http).evaluate(
        """async () => {
          const { Schedule } = await import("./static/js/sound/schedule.js");
          const schedule = new Schedule();
          const [low, high] = [{id: 1, priority: "low"}, {id: 2, priority: "high"}];
          const at = (seconds, ...calls) => schedule.next(calls, 1000 * seconds);
          const before = [at(0), at(1, low), at(2, low), at(3, low, high), at(8, low, high)];
          schedule.pause(10_000);
          return [before, [at(13, low, high), at(129.9, low, high), at(130, low, high)]];
        }"""
    )
    assert played == [[None, "low", None, "high", "high"], [None, None, "high"]]
