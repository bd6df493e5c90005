import edfio
import numpy as np
import pytest
from scipy import signal

from ictalert.studies.ictal.analysis import CHANNELS
from ictalert.studies.ictal.study import study_ictal
from streamer.errors import InputError
from tests.replay.edf_files import edf_bytes
from tests.studied import CAP, RATE_HZ, noise, report_of, rhythm, rows, values, write_edf

PAIR = {"a": "FP1-F3", "b": "FP2-F4"}


def write_seizures(folder, *, falls):
    """Twelve seizures of three people. Two channels share a rhythm, and grow in the seizure."""
    pair = [CHANNELS.index(name) for name in PAIR.values()]
    for seed in range(12):
        channels = noise(seed, 16, 20)
        channels[pair] += (
            20 * rhythm(100 + seed, 20, 8.5, 11.5) * (np.arange(20 * RATE_HZ) < 10 * RATE_HZ)
        )
        if not falls:
            channels[pair, 10 * RATE_HZ :] += 20 * rhythm(200 + seed, 10, 8.5, 11.5)
        channels[pair, 10 * RATE_HZ :] *= 3
        write_edf(folder / f"p{seed % 3}" / f"{seed}.edf", CHANNELS, channels, [(10, 10, "sz")])
    return folder


def test_a_fall_is_found_in_its_own_pair_and_band(tmp_path):
    result = study_ictal(write_seizures(tmp_path, falls=True))
    paired = rows(result, "paired_t", unit="seizure")
    assert len(paired) == 240
    found = {(row.a, row.b, row.band) for row in paired if row.p_corrected < 0.01}
    assert found == {(*PAIR.values(), "alpha"), (*PAIR.values(), "full")}
    assert rows(result, "independent_t", band="alpha", **PAIR)[0].value > 10
    assert rows(result, "paired_t", unit="person", band="alpha", **PAIR)[0].n == 3
    counts = {row.a: row.value for row in rows(result, "selection_count") if row.value}
    assert counts == {"FP1-F3": 12, "FP2-F4": 12}
    relation = rows(result, "energy_fall_t", unit="seizure", band="alpha")[0]
    assert relation.value > 0
    assert relation.p < 0.05


def test_a_seizure_that_is_only_larger_changes_no_coherence(tmp_path):
    result = study_ictal(write_seizures(tmp_path, falls=False))
    assert values(result, "paired_t", "p_corrected", unit="seizure").min() > 0.05
    assert (values(result, "paired_t", "p", unit="seizure") < 0.05).mean() < 0.1


def test_a_short_lead_in_is_compared_at_equal_length_and_the_report_says_so(tmp_path):
    channels = noise(0, 19, 125)
    channels[CAP.index("O1")] = 0
    result = study_ictal(write_edf(tmp_path / "a.edf", CAP, channels, [(5, 120, "sz")]))
    before, during = (values(result, "coherence", condition=when) for when in ("before", "during"))
    assert during.mean() == pytest.approx(before.mean(), abs=0.02)
    assert not any("O1" in row.a + row.b for row in result.rows)
    assert "stretch before the onset (5 s) is shorter" in report_of(result, tmp_path)


def test_the_stretch_before_stops_at_an_earlier_seizure(tmp_path):
    events = [(1, 9, "sz"), (16, 12, "sz")]
    result = study_ictal(write_edf(tmp_path / "a.edf", CHANNELS, noise(0, 16, 30), events))
    assert [(row.onset_s, row.value) for row in rows(result, "compared_s")] == [(16, 6)]
    assert "left out the seizure at 1 s" in result.notes[1]


def test_the_stretch_before_stops_at_a_gap(tmp_path):
    records = np.random.default_rng(0).integers(-50, 50, (30, 16 * RATE_HZ))
    tals = [b"+%d\x14\x14\0" % (second + 100 * (second >= 10)) for second in range(30)]
    path = tmp_path / "a.edf"
    path.write_bytes(edf_bytes(records, labels=CHANNELS, reserved="EDF+D", tals=tals))
    (tmp_path / "a_events.tsv").write_text("onset\tduration\teventType\n117\t13\tsz\n")
    assert values(study_ictal(path), "compared_s").tolist() == [7]


@pytest.mark.parametrize(
    ("labels", "events", "advice"),
    [
        (CHANNELS, [], "X_events.tsv"),
        (CHANNELS[:14], [(0, 10, "sz")], "Supply 4 s or more"),
        (["TP9", "AF7", "AF8", "TP10"], [(10, 10, "sz")], "lacks FP1-F7.*10-20 electrodes"),
        (["1", "2", "3", "4"], [(10, 10, "sz")], "lacks FP1-F7.*10-20 electrodes"),
    ],
)
def test_what_is_missing_is_named(tmp_path, labels, events, advice):
    with pytest.raises(InputError, match=advice):
        study_ictal(write_edf(tmp_path / "a.edf", labels, noise(0, len(labels), 20), events))


def test_coherence_and_energy_of_a_real_seizure_agree_with_scipy(eeg):
    path = eeg / "seizures/chb01/chb01_03_t02986.edf"
    result, recording = study_ictal(path), edfio.read_edf(path)
    pieces = [recording.get_signal(name).data.reshape(5, -1) for name in PAIR.values()]
    hertz, spectra = signal.coherence(*pieces, 256, "hamming", 256)
    alpha = spectra[:, (hertz >= 8) & (hertz < 13)].mean(axis=1)
    ours = values(result, "coherence", band="alpha", **PAIR)
    assert ours == pytest.approx([alpha[0], alpha[1:].mean()], abs=0.003)
    hertz, power = signal.periodogram(pieces[0][1:].ravel(), 256)
    energy = power[(hertz >= 0.5) & (hertz < 40)].sum() * 256
    assert values(result, "energy_uv2", a="FP1-F3")[0] == pytest.approx(energy, rel=0.1)


def test_in_real_seizures_the_frontal_channels_are_selected_most(eeg):
    result = study_ictal(eeg / "seizures" / person for person in ("chb01", "chb02", "chb03"))
    most = sorted(rows(result, "selection_count", n=17), key=lambda row: -row.value)[:4]
    assert {row.a for row in most} == {"FP1-F7", "FP1-F3", "FP2-F4", "FP2-F8"}
    (fall,) = rows(result, "paired_t", unit="seizure", band="delta", a="P3-O1", b="P4-O2")
    assert fall.value > 0
    assert fall.p < fall.p_corrected < 0.05
