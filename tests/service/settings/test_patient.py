import pytest

from service.settings.loading import load_settings
from service.settings.patient import calibrations, without_calibrations

TUNED = '[warning]\nthreshold_sd = 9\ndirection = "rise"\n[calibrated]\nperson = "last"\n'
WARD = """
warning.threshold_sd = 5
[[beds]]
name = "one"
calibration = "tuned.toml"
warning.min_change = 0.3
[[beds]]
name = "two"
calibration = "tuned.toml"
"""


@pytest.fixture
def ward(tmp_path):
    def load(calibration):
        (tmp_path / "tuned.toml").write_text(calibration)
        (tmp_path / "ward.toml").write_text(WARD)
        return load_settings(tmp_path / "ward.toml")

    return load


def warning(settings, bed, retired):
    chosen = without_calibrations(settings, bed, retired).for_bed(bed).warning
    return chosen.threshold_sd, chosen.direction, chosen.min_change


def test_a_retired_calibration_leaves_the_shared_keys_and_the_beds_own(ward):
    settings = ward(TUNED)
    assert warning(settings, "one", []) == (9, "rise", 0.3)
    retired = calibrations(settings, "one")
    assert warning(settings, "one", retired) == (5, "drop", 0.3)
    assert calibrations(without_calibrations(settings, "one", retired), "one") == []


def test_a_retired_calibration_is_known_by_its_values_so_the_next_patients_counts(ward):
    retired = calibrations(ward(TUNED), "one")
    assert warning(ward(f"# Copied.\n{TUNED}"), "one", retired)[0] == 5
    assert warning(ward(TUNED.replace("last", "next")), "one", retired)[0] == 9


def test_a_calibration_that_was_given_as_the_settings_is_retired_too(tmp_path):
    (tmp_path / "tuned.toml").write_text(f'{TUNED}[seizure]\nenabled = false\n[input]\nunit = "V"')
    settings = load_settings(tmp_path / "tuned.toml")
    left = without_calibrations(settings, "any", calibrations(settings, "any"))
    assert (left.warning, left.calibrated.person) == (load_settings().warning, "")
    assert (left.seizure.enabled, left.input.unit) == (False, "V")
