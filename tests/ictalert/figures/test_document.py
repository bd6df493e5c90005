import os

import numpy as np
import pytest

from ictalert.figures.document import Document
from tests.browser import PHONE, chromium

HOSTILE = '"><script>document.title = 1</script><img src="missing.png"> $\\frac$ 脳波'


def test_a_report_shows_all_text_as_text_and_loads_nothing_else(tmp_path):
    document = Document(HOSTILE, HOSTILE)
    for add in (document.heading, document.paragraph, document.notice):
        add(HOSTILE)
    document.bullets([HOSTILE])
    document.facts({HOSTILE: HOSTILE})
    document.table([HOSTILE, "x"], [(HOSTILE, 0.256), ("\x1b\udc80", float("nan"))], HOSTILE)
    with document.folded(HOSTILE), document.figure(HOSTILE, 1) as figure:
        figure.subplots().set_title(HOSTILE)
    path = tmp_path / "report.html"
    document.write(path)

    with chromium() as browser:
        page = browser.new_page(viewport=PHONE)
        requests, messages = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: messages.append(message.text))
        page.goto(path.as_uri())
        assert (requests, messages, page.title()) == ([path.as_uri()], [], HOSTILE)
        assert page.text_content("main").count(HOSTILE) == 13
        assert page.locator("td").all_text_contents()[1:] == ["0.26", "\ufffd\ufffd", "n/a"]
        assert page.evaluate("[...document.images].map(image => image.naturalWidth)") == [1440]
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        assert "research software, not a medical device" in page.text_content("header")


@pytest.mark.skipif(os.name != "posix", reason="Windows has no permission bits")
def test_a_report_is_private_even_where_it_replaces_a_public_file(tmp_path):
    path = tmp_path / "report.html"
    path.touch(0o644)
    Document("Title").write(path)
    assert path.stat().st_mode & 0o777 == 0o600
    assert list(tmp_path.iterdir()) == [path]


def test_a_palette_makes_traces_much_smaller():
    full, reduced = Document(""), Document("")
    for document in (full, reduced):
        with document.figure("", 1, palette=document is reduced) as figure:
            figure.subplots().plot(np.random.default_rng(0).standard_normal(500))
    assert 0 < reduced.size_bytes < full.size_bytes / 2
