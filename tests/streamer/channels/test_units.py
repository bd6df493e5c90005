import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from replay.recording import open_recording
from streamer.channels.amplitude import band_amplitude
from streamer.channels.unit_names import microvolts_in
from streamer.channels.units import microvolts_per_unit
from streamer.errors import InputError
from streamer.header import SignalHeader
from tests.amplifiers import eeg_like

SIGNAL = eeg_like(2, 256, 8)


def header(unit, labels=("",) * 8, rate_hz=256):
    units = (unit,) * len(labels) if isinstance(unit, str) else unit
    return SignalHeader("test", rate_hz, labels, units, ("",) * len(labels))


@pytest.mark.parametrize(
    ("spellings", "microvolts"),
    [
        (["uV", "UV ", "\u00b5V", "\u03bcV", "\u00c2\u00b5V", "\ufffdV", "micro-volts", "-6"], 1),
        (["mV", "millivolts", "-3", "[mV]"], 1e3),
        (["V", "Volts", "0"], 1e6),
        (["0.5 uV", "0,5uV", "500 nV", "5e-7 V"], 0.5),
        (["", "unknown", "%", "counts", "0 uV", "kV", "1"], None),
    ],
)
def test_a_unit_is_known_under_each_spelling(spellings, microvolts):
    assert [microvolts_in(unit) for unit in spellings] == pytest.approx(
        [microvolts] * len(spellings)
    )


@given(st.text("0123456789.,eE-+*uµmnV ", max_size=30))
def test_any_text_is_a_positive_step_or_no_unit(text):
    step = microvolts_in(text)
    assert step is None or 0 < step < np.inf


def test_amplitude_ignores_offset_drift_mains_and_reference():
    time = np.arange(512)[:, None] / 256
    gains = np.linspace(0, 1, 8)
    rubbish = 1e5 * gains + 2e3 * gains * time + 500 * gains * np.sin(2 * np.pi * 50 * time)
    spoilt = SIGNAL - SIGNAL[:, :1] + rubbish + 50 * eeg_like(2, 256, 1, seed=1)
    clean = np.median(band_amplitude(SIGNAL, 256))
    assert np.median(band_amplitude(spoilt, 256)) == pytest.approx(clean, rel=0.3)


@pytest.mark.parametrize("declared", ["", "uV", "mV", "V"])
@pytest.mark.parametrize("real", ["uV", "mV", "V"])
def test_the_values_decide_where_the_unit_is_absent_or_wrong(declared, real):
    scale, notes = microvolts_per_unit(header(declared), (SIGNAL + 4200) / microvolts_in(real))
    assert scale == pytest.approx(microvolts_in(real))
    assert bool(notes) == (declared != real)


def test_no_real_clip_is_misjudged_in_any_unit(eeg):
    """Seizures and a noisy headset included."""
    paths = [path for state in ("seizures", "background") for path in (eeg / state).rglob("*.edf")]
    assert len(paths) > 100
    for path in paths:
        recording = open_recording(path)
        samples = recording.read(0, 2)
        for declared, step_uv in (("uV", 1), ("", 1e3), ("V", 1)):
            as_sent = header(declared, recording.header.labels, recording.header.rate_hz)
            assert microvolts_per_unit(as_sent, samples / step_uv)[0][0] == step_uv, path.name


def test_each_column_keeps_its_own_unit():
    units = ("uV", "mV", "V", "", "uV", "uV", "uV", "uV")
    steps = np.array([1, 1e3, 1e6, 1, 1, 1, 1, 1])
    assert microvolts_per_unit(header(units), SIGNAL / steps)[0] == pytest.approx(steps)


@pytest.mark.parametrize("gain", [0.01, 1000])
def test_a_declared_unit_stands_with_a_note_unless_another_clearly_fits(gain):
    scale, (note,) = microvolts_per_unit(header("uV"), SIGNAL * gain)
    assert (scale == 1).all()
    assert "unlikely" in note


@pytest.mark.parametrize("samples", [SIGNAL * 1000, SIGNAL * 0.03, SIGNAL * 0 + 7, SIGNAL * np.nan])
def test_an_unclear_unit_is_asked_for_and_the_setting_settles_it(samples):
    with pytest.raises(InputError, match=r"Set input\.unit"):
        microvolts_per_unit(header(""), samples)
    assert microvolts_per_unit(header("V"), samples, "0.02 uV")[0] == pytest.approx(0.02)
