"""A browser, tabs that must keep a clean console, and a service that several tests can share."""

import pytest

from replay.simulated import SimulatedPatient
from tests.processes import PATIENCE_S, Processes, processes, unique_name, wait_until  # noqa: F401

# Notes the pitch of each burst of sound that the page really starts.
LISTEN = """
window.heard = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (...when) {
  heard.push(this.frequency.value);
  start.apply(this, when);
};
"""


# Not for the session: Playwright keeps an event loop running, which other tests must not meet.
@pytest.fixture(scope="module")
def browser():
    from tests.browser import chromium  # Here, so that tests with no browser need no Playwright.

    with chromium() as launched:
        yield launched


@pytest.fixture
def open_page(browser):
    """Opens a tab. The test fails on any console error that does not hold one of ``expected``."""
    from tests.browser import DESKTOP

    errors = []
    context = browser.new_context(viewport=DESKTOP, reduced_motion="reduce")
    context.set_default_timeout(PATIENCE_S * 1000)
    context.add_init_script(LISTEN)

    def open_page(url, expected=()):
        def note(message):
            if message.type == "error" and not any(text in message.text for text in expected):
                errors.append(message.text)

        page = context.new_page()
        page.on("console", note)
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.goto(url)
        return page

    yield open_page
    context.close()
    assert errors == []


@pytest.fixture(scope="module")
def quiet_ward(tmp_path_factory):
    """A service with one simulated patient, ``bed``, whose name is hostile and who has no alarm."""
    name = f"<img src=x onerror=alert(1)> a/b&c%41 #{unique_name()}"
    with Processes(tmp_path_factory.mktemp("ward")) as started:
        config = "[warning]\nlearning_s = 60\nthreshold_sd = 100\n[live]\nno_signal_s = 60"
        service = started.service(
            "--stream", name, config=config + "\n[seizure]\nthreshold = 0.999"
        )
        started.amplifier(SimulatedPatient(duration_s=36_000), name=name, speed=25, wait=True)
        wait_until(lambda: service.status()["beds"][name]["stream_time"] > 10)
        service.bed = name
        yield service
