"""How soon the review shows EEG and trends in a browser, with 24 hours stored.

    python -m benchmarks.review_pages [--keep FOLDER] [--pages 100]

Times run from the click until the frame after the drawing. Where the system allows, the record is
dropped from its cache first. Making the record takes some minutes and 1 GB; --keep makes it once.
"""

import argparse
import json
import random
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from benchmarks.live.rig import failed, private_processes, report
from benchmarks.record_pages import forget_cache, write
from service.record.reading import Record
from tests.browser import DESKTOP, chromium
from tests.processes import free_endpoint

MARKS = 48
# Resolves to the milliseconds from the next click until a canvas has a new label that matches.
_TIME = """([id, pattern]) => {
  const canvas = document.getElementById(id);
  const before = id === "paper" && canvas.ariaLabel;
  window.took = new Promise((resolve) => addEventListener("pointerdown", ({ timeStamp }) => {
    const observer = new MutationObserver(() => {
      const label = canvas.ariaLabel;
      if (canvas.ariaBusy === "true" || label === before || !RegExp(pattern).test(label)) return;
      observer.disconnect();
      requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - timeStamp)));
    });
    observer.observe(canvas, { attributes: true });
  }, { once: true, capture: true }));
}"""


def serve(processes, folder):
    """A service on the record, which has a mark for each half hour."""
    http = free_endpoint().removeprefix("tcp://")
    place = SimpleNamespace(
        publish=free_endpoint(), control=free_endpoint(), http=http, data_dir=folder
    )
    service = processes.service("--stream", "bed", config="[record]\nhours = 720", like=place)
    if not json.loads(service.fetch("/page/record/cases?bed=bed")[1])["cases"]:
        stay = Record(folder).stay("bed")
        for time in np.linspace(*stay.span(), MARKS + 2)[1:-1]:
            service.ask("mark", bed="bed", duration_s=30, **stay.place_at(time)._asdict())
    return service


def measure(service, page, folder, pages):
    chance, trends_ms, pages_ms, memory_mb = random.Random(0), [], {15: [], 60: []}, []
    page.goto(f"{service.http}/#bed=bed")
    page.locator("#clock").click()
    for _ in range(10):
        page.keyboard.press("l")
        forget_cache(folder)
        page.evaluate(_TIME, ["overview", "^Trends of 2[34]:"])
        page.locator("#to-review").click()
        trends_ms.append(page.evaluate("took"))
    box = page.locator("#overview").bounding_box()
    for seconds, times in pages_ms.items():
        page.select_option("[name=seconds]", str(seconds))
        columns = chance.sample(range(100, round(box["width"]) - 50), pages)
        for number, column in enumerate(columns):
            if number % 20 == 0:
                forget_cache(folder)
            page.select_option(
                "[name=montage]", chance.choice(["longitudinal", "transverse", "average"])
            )
            page.wait_for_selector("#paper[aria-busy=false]")
            page.evaluate(_TIME, ["paper", "^Recorded EEG.* FP1-"])
            page.mouse.click(box["x"] + column, box["y"] + box["height"] / 2)
            times.append(page.evaluate("took"))
            memory_mb.append(service.usage.memory_info().rss / 1e6)
    figures = {"service_growth_mb": memory_mb[-1] - memory_mb[pages + pages // 5]}
    for name, times in (("trends", trends_ms), *((f"page_{s}s", t) for s, t in pages_ms.items())):
        figures |= {f"{name}_median_ms": np.median(times), f"{name}_slowest_ms": max(times)}
    return figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--pages", type=int, default=100)
    options = parser.parse_args()
    with private_processes() as started, chromium() as browser:
        data = options.keep or started.folder / "data"
        if not data.exists():
            data.mkdir()
            write(data, 24)
        start, stop = Record(data).stay("bed").span()
        found = measure(
            serve(started, data), browser.new_page(viewport=DESKTOP), data, options.pages
        )
    slowest_ms = max(found["page_15s_slowest_ms"], found["page_60s_slowest_ms"])
    checks = {
        "any page shows within 200 ms": slowest_ms <= 200,
        "the trends show within 1 s": found["trends_slowest_ms"] <= 1000,
    }
    rounded = {name: round(float(value), 1) for name, value in found.items()}
    report({"hours": round((stop - start) / 3600, 2), **rounded, "failures": failed(checks)})
