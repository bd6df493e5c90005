import os
import random
from pathlib import Path

import pytest

from service.settings.keys import all_keys
from service.settings.loading import load_settings
from service.settings.model import Settings
from streamer.errors import InputError

WARD = """\
version = 1
data_dir = "data"

[warning]
threshold_sd = 4.5  # Süd
learning_s = 240

[input]
unit = "µV"
exclude = ["T7", "T8"]

[[beds]]
name = "bed-3"
stream = "amp"
warning.direction = "rise"

[[beds]]
stream = "bed-4"
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8", **overrides):
        (tmp_path / "ward.toml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path / "ward.toml", **overrides)

    return write_and_load


def test_flags_beat_variables_and_variables_beat_the_file(load, monkeypatch):
    monkeypatch.setenv("ICTALERT_WARNING__THRESHOLD_SD", "5,5")
    monkeypatch.setenv("ICTALERT_WARNING_DIRECTION", "both")
    monkeypatch.setenv("ICTALERT_INPUT__EXCLUDE", "O1, O2")
    monkeypatch.setenv("ICTALERT_WARNING__PAIRS", '[["O2", "P4"]]')
    monkeypatch.setenv("ICTALERT_PRESET", "paper")
    monkeypatch.setenv("ICTALERT_MONTAGE", "")
    monkeypatch.setenv("ICTALERT_DATA", "not a setting")
    settings = load(WARD, preset="default", warning={"direction": None}, http=None)
    assert (settings.preset, settings.montage) == ("default", "auto")
    assert settings.warning.threshold_sd == 5.5
    assert (settings.warning.learning_s, settings.warning.direction) == (240, "both")
    assert settings.warning.pairs == (("O2", "P4"),)
    assert settings.input.exclude == ("O1", "O2")
    assert Settings().preset == "default"


def test_paths_are_relative_to_the_file_and_flags_to_the_working_folder(load, tmp_path):
    assert load(WARD).data_dir == tmp_path / "data"
    assert load(WARD, data_dir="here").data_dir == Path("here")
    assert load('data_dir = "~/eeg"').data_dir == Path.home() / "eeg"


def test_a_bed_overrides_its_calibration_which_overrides_the_shared_settings(load, tmp_path):
    (tmp_path / "beds").mkdir()
    (tmp_path / "beds" / "3.toml").write_text(
        'montage = "average"\nseizure.model = "model.json"\n'
        '[warning]\ndirection = "both"\nthreshold_sd = 6'
    )
    settings = load(WARD.replace('stream = "amp"', 'calibration = "beds/3.toml"'))
    bed = settings.for_bed("bed-3")
    assert (bed.warning.direction, bed.warning.threshold_sd) == ("rise", 6)
    assert (bed.warning.learning_s, bed.montage) == (240, "average")
    assert bed.seizure.model == tmp_path / "beds" / "model.json"
    assert settings.for_bed("bed-4").warning == settings.warning
    assert settings.for_bed("elsewhere") == settings


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (WARD.replace("\n", "\r\n"), "utf-8-sig"),
        (WARD, "utf-16"),
        (WARD, "cp1252"),
        (WARD.replace("4.5", "4,5"), "utf-8"),
        (WARD.replace('"amp"', "\u201camp\u201d").replace(" = 240", "\u00a0= 240"), "utf-8"),
    ],
)
def test_a_file_reads_the_same_as_windows_and_word_processors_save_it(load, text, encoding):
    assert load(text, encoding) == load(WARD)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[warning]\ntreshold_sd = 3", "Did you mean 'warning.threshold_sd'?"),
        ("[input]\nrate = 200", "Did you mean 'input.rate_hz'?"),
        ("[warnings]\nenabled = false", "Did you mean 'warning'?"),
        ("threshold_sd = 3", "Did you mean 'warning.threshold_sd'?"),
        ('[input]\npreset = "paper"', "belongs at the top of the file"),
        ("[input]\nzzz = 1", "Choose from: labels, channels"),
        ('[[beds]]\nname = "a"\n[[beds]]\nnam = "b"', "(bed 2). Did you mean 'beds.name'?"),
        ('[[beds]]\nname = "a"\n[[beds]]\nstream = "a"', "2 beds are named 'a'"),
        ('[[beds]]\nname = "a/b"', "cannot hold '/'"),
        ('[[beds]]\nsource_id = "a"', "'beds.name' is missing"),
        ('[beds]\nname = "a"', "[[beds]]"),
        ('[[beds]]\nname = "a"\ncalibration = "absent.toml"', "no file"),
        ('[[beds]]\nname = "a"\ncalibration = "ward.toml"', "cannot differ between beds"),
        ('preset = "papr"', "'default' or 'paper'"),
        ("warning.threshold_sd = true", "should be a number"),
        ("warning.threshold_sd = nan", "finite"),
        ("input.rate_hz = 1,000", "1000 or 1.5"),
        ("input.rate_hz = 10", "greater than or equal to 64"),
        ('input.unit = "furlongs"', '"mV"'),
        ('input.labels = "Fp1"', "should be a list"),
        ('warning.pairs = ["F7-T7", "T7-P7"]', "a list of its own"),
        ('lsl.peers = ["pc:80"]', "not an LSL peer"),
        ('data_dir = "C:\\Users"', "single quotes"),
        ('data_dir = "C:\\temp"', "single quotes"),
        ("preset = paper", "line 1"),
        ("a = " + "[" * 5000, "too deeply nested"),
        ("version = 2\nnew_key = 1", "Upgrade ictalert"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_gives_one_line_with_the_way_out(load, text, said):
    with pytest.raises(InputError) as caught:
        load(text)
    assert said in str(caught.value)
    assert str(caught.value).isprintable()


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("ICTALERT_PUBLSH", "x", "Did you mean ICTALERT_PUBLISH"),
        ("ICTALERT_THRESHOLD_SD", "3", "Did you mean ICTALERT_WARNING__THRESHOLD_SD"),
        ("ICTALERT_INPUT__RATE_HZ", "fast", "'input.rate_hz' in ICTALERT_INPUT__RATE_HZ"),
        ("ICTALERT_INPUT__LABELS", "[Fp1", "not a list"),
    ],
)
def test_a_bad_variable_is_named(monkeypatch, name, value, said):
    monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=said):
        load_settings()


VALUES = [
    *("1", "-1", "1e999", "0x" + "f" * 5000, "9" * 5000, "true", "1979-05-27", "1,5", '""', '"~x"'),
    *('"\\u0000"', '"\\u001b"', "[]", "[1]", "[[]]", '[["a"]]', "{}", "{a = 1}", "[{}]", '"a"'),
    *("[{name = 1}]", '[{stream = ["a"]}]', "[{input = 3}]", '[{name = "a", input = [{}]}]'),
]


def test_fuzzed_files_and_variables_give_settings_or_one_line(load, monkeypatch):
    rng = random.Random(0)
    keys = [key for key, _ in all_keys(Settings)]
    outcomes = set()
    for _ in range(600):
        key, value = rng.choice(keys), rng.choice(VALUES)
        cut = rng.randrange(len(WARD))
        text, variables = rng.choice(
            [
                (f"{'.'.join(key)} = {value}", {}),
                (WARD[:cut] + rng.choice('"[]=\n.,#\\x\0') + WARD[cut + rng.randrange(3) :], {}),
                ("", {"ICTALERT_" + "__".join(key).upper(): value}),
            ]
        )
        monkeypatch.setattr(os, "environ", variables)
        try:
            outcomes.add(type(load(text)))
        except InputError as error:
            assert str(error).isprintable()
            outcomes.add(InputError)
        finally:
            monkeypatch.undo()
    assert outcomes == {Settings, InputError}
