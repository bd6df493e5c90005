import json
import re
from pathlib import Path

from service.delivery.settings import NotifySettings
from service.settings.keys import all_keys, table_of
from service.settings.loading import load_settings
from service.settings.model import Settings

PAGE = (Path(__file__).parents[3] / "docs" / "settings.md").read_text("utf-8")
ROWS = {
    key: default.strip()
    for keys, default in re.findall(r"^\| (`.*?) \|(.*?)\|", PAGE, re.MULTILINE)
    for key in re.findall(r"`(.*?)`", keys)
}


def test_the_page_names_every_key_and_no_other():
    keys = {
        ".".join(key)
        for key, held in all_keys(Settings)
        if (len(key) == 2 if key[0] == "beds" else table_of(held) is None)
    }
    assert set(ROWS) == keys


def test_the_page_gives_the_real_defaults():
    defaults = Settings().model_dump(mode="json")
    defaults["notify"] = NotifySettings(url="").model_dump(mode="json", exclude={"url"})
    for key, stated in ROWS.items():
        table, _, name = key.rpartition(".")
        if table != "beds":
            real = ((defaults[table] or {}) if table else defaults).get(name)
            assert (json.loads(stated.strip("`")) if stated[0] == "`" else None) == real, key


def test_the_example_loads(tmp_path):
    (tmp_path / "ward.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    assert load_settings(tmp_path / "ward.toml").for_bed("bed-3").input.exclude == ("T7",)
