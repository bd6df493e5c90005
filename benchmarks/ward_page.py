"""What open pages cost the service, and how soon a page shows that it can no longer see.

python -m benchmarks.ward_page [--beds 64] [--tabs 4] [--seconds 20] [--rounds 10]
"""

import argparse
import random
import time

from benchmarks.live.rig import failed, private_processes, report
from tests.browser import chromium

# Resolves to the browser's own time of the change, so that no delay of ours is counted.
_WATCH = """selector => {
  window.shown = new Promise(resolve => new MutationObserver(() => {
    if (document.querySelector(selector)) resolve(Date.now() / 1000);
  }).observe(document.body, {attributes: true, subtree: true}));
}"""
_LIVE = ".tile:is([data-state=learning], [data-state=watching])"
_LOST = "[data-link=lost]"


def cores_used(service, seconds):
    started_at, before_s = time.perf_counter(), sum(service.usage.cpu_times()[:2])
    time.sleep(seconds)
    return (sum(service.usage.cpu_times()[:2]) - before_s) / (time.perf_counter() - started_at)


def cost_of_tabs(processes, browser, options):
    """Every other tab is a bed view. The service is stopped with the tabs still open."""
    load = ("--beds", options.beds, "--seconds", 2 * options.seconds + 120)
    amplifiers = processes.python("-m", "benchmarks.live.load", "--send", *load)
    amplifiers.wait_for("Listed")
    service = processes.service(*(f"--stream=bed-{bed}" for bed in range(options.beds)))
    amplifiers.wait_for("Sending")
    time.sleep(8)
    alone = cores_used(service, options.seconds)
    with browser.new_context(reduced_motion="reduce") as context:
        for tab in range(options.tabs):
            context.new_page().goto(service.http + (f"/#bed=bed-{tab}" if tab % 2 else "/"))
        watched = cores_used(service, options.seconds)
        asked_at = time.perf_counter()
        service.stop()
        exit_s = time.perf_counter() - asked_at
    amplifiers.kill()
    return {"cores_without_tabs": alone, "cores_with_tabs": watched, "exit_with_tabs_s": exit_s}


def delays(processes, browser, rounds):
    """The longest time from each fault until the page shows it."""
    chance, page = random.Random(0), browser.new_page()
    amplifier = processes.replay("--simulated", "--loop")
    service = processes.service("--stream", "simulated", config="[live]\nno_signal_s = 60")
    page.goto(service.http)

    def until_shown(cause, selector):
        page.wait_for_selector(_LIVE)
        time.sleep(chance.uniform(2, 3))
        page.evaluate(_WATCH, selector)
        caused_at = time.time()
        cause()
        return page.evaluate("shown") - caused_at

    frozen, killed, stale = [], [], []
    for _ in range(rounds):
        frozen.append(until_shown(service.usage.suspend, _LOST))
        service.usage.resume()
        stale.append(until_shown(amplifier.usage.suspend, "[data-state=stale]"))
        amplifier.usage.resume()
        killed.append(until_shown(service.kill, _LOST))
        service = processes.service(
            "--stream", "simulated", config="[live]\nno_signal_s = 60", like=service
        )
    return {
        "service_frozen_s": max(frozen),
        "service_killed_s": max(killed),
        "amplifier_frozen_s": max(stale),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--beds", 64), ("--tabs", 4), ("--seconds", 20), ("--rounds", 10)):
        parser.add_argument(flag, type=int, default=default)
    arguments = parser.parse_args()
    with private_processes() as started, chromium() as launched:
        cost = cost_of_tabs(started, launched, arguments)
        longest = delays(started, launched, arguments.rounds)
    checks = {
        "every fault shows within 3 s": max(longest.values()) <= 3,
        "the service exits within 2 s": cost["exit_with_tabs_s"] <= 2,
    }
    figures = {name: round(value, 3) for name, value in (cost | longest).items()}
    report({**vars(arguments), **figures, "failures": failed(checks)})
