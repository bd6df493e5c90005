import sys
from pathlib import Path

import pytest

from service.history.folder import data_folder


@pytest.mark.parametrize(
    ("system", "variables", "place"),
    [
        (sys.platform, {}, "AppData/Local" if sys.platform == "win32" else ".local/share"),
        ("linux", {"XDG_DATA_HOME": "~/elsewhere"}, "elsewhere"),
        ("darwin", {"XDG_DATA_HOME": "~/elsewhere"}, "Library/Application Support"),
        ("win32", {"LOCALAPPDATA": "~/Local", "XDG_DATA_HOME": "~/elsewhere"}, "Local"),
    ],
)
def test_the_data_folder_is_where_the_first_release_put_it(system, variables, place, monkeypatch):
    monkeypatch.delenv("XDG_DATA_HOME", raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(sys, "platform", system)
    assert data_folder(None) == Path.home() / place / "ictalert"
