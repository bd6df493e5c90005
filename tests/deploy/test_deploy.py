import sys
from pathlib import Path

from service.live.assignment import assign
from service.settings.loading import load_settings
from tests.programs import output_of

DEPLOY = Path(__file__).parents[2] / "deploy"


def test_systemd_accepts_the_unit_and_rates_it_hardened(tmp_path):
    unit = tmp_path / "ictalert.service"
    text = (DEPLOY / unit.name).read_text()
    unit.write_text(text.replace("/opt/ictalert/bin/ictalert", sys.executable))
    assert output_of("systemd-analyze", "verify", "--recursive-errors=no", unit) == ""
    # It fails above an exposure of 2.5 out of 10.
    assert "OK" in output_of(
        "systemd-analyze", "security", "--offline=true", "--threshold=25", unit
    )


def test_each_alert_rule_fires_for_its_fault_and_for_no_other():
    assert "SUCCESS" in output_of(
        "promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml"
    )
    assert "SUCCESS" in output_of(
        "promtool", "test", "rules", Path(__file__).with_name("rules_test.yml")
    )


def test_the_example_settings_load_with_and_without_their_commented_lines(tmp_path):
    example = DEPLOY / "ictalert.toml"
    assert [bed.stream for bed in assign(load_settings(example), [])] == [
        "amplifier-1",
        "amplifier-2",
    ]
    lines = example.read_text().splitlines()
    everything = [line.removeprefix("# ") if "=" in line or "[" in line else line for line in lines]
    (tmp_path / example.name).write_text("\n".join(everything))
    (tmp_path / "bed-2.toml").touch()
    assert load_settings(tmp_path / example.name).security.client_keys == tmp_path / "keys/clients"
