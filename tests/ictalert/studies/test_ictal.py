import edfio
import numpy as np
import pytest
from scipy import signal, stats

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
        write_edf(
            folder / f"p{min(seed // 3, 2)}" / f"{seed}.edf", CHANNELS, channels, [(10, 10, "sz")]
        )
    return folder


@pytest.fixture(scope="module")
def falling(tmp_path_factory):
    return study_ictal(write_seizures(tmp_path_factory.mktemp("falling"), falls=True))


def test_a_fall_is_found_in_its_own_pair_and_band(falling):
    result = falling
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


def by_person(result, measure, **fields):
    return np.array([values(result, measure, person=f"p{n}", **fields).mean() for n in range(3)])


def test_tests_by_person_take_one_mean_of_each(falling):
    alpha = {"band": "alpha"}
    rho = by_person(falling, "energy_fall_rho", **alpha)
    before, during = (
        by_person(falling, "coherence", condition=when, **alpha, **PAIR)
        for when in ("before", "during")
    )
    mock, others = (
        by_person(falling, "control_rho", condition=control, **alpha)
        for control in ("mock seizure", "other seizures")
    )
    for measure, first, second, where in (
        ("paired_t", before, during, PAIR),
        ("energy_fall_t", rho, mock, {}),
        ("own_energy_t", rho, others, {}),
    ):
        (test,) = rows(falling, measure, unit="person", **alpha, **where)
        assert (test.value, test.p, test.n) == pytest.approx((*stats.ttest_rel(first, second), 3))


def against_controls(folder, order_of, lost_at_s):
    """Larger channels share more of one signal, until a moment. The seizure begins at 20 s."""
    for seed in range(8):
        size = np.linspace(0, 1, 16)[order_of(seed)][:, None]
        shared = 2 * size * noise(100 + seed, 1, 30)
        shared[:, lost_at_s * RATE_HZ :] = 0
        channels = (noise(seed, 16, 30) + shared) * (1 + 5 * size)
        write_edf(folder / f"p{seed % 2}" / f"{seed}.edf", CHANNELS, channels, [(20, 10, "sz")])
    result = study_ictal(folder)
    cell = {"unit": "seizure", "band": "full"}
    t = np.array(
        [rows(result, name, **cell)[0].value for name in ("energy_fall_t", "own_energy_t")]
    )
    return (np.sign(t) * (abs(t) > 3)).tolist()


def test_energy_explains_the_fall_only_if_it_beats_both_controls(tmp_path):
    def anew(seed):
        return np.random.default_rng(seed).permutation(16)

    assert against_controls(tmp_path / "real", anew, 20) == [1, 1]
    assert against_controls(tmp_path / "by place", lambda seed: anew(seed % 2), 20) == [1, 0]
    assert against_controls(tmp_path / "in background", anew, 10) == [-1, 0]


def test_the_other_seizures_are_the_same_persons(tmp_path):
    for name, seed in (("ann/a", 0), ("ann/b", 1), ("bob/c", 2)):
        write_edf(tmp_path / f"{name}.edf", CHANNELS, noise(seed, 16, 12), [(6, 6, "sz")])
    result = study_ictal(tmp_path)
    energy = values(result, "energy_uv2", recording="b.edf")
    before, during = (
        rows(result, "coherence", recording="a.edf", band="full", condition=when)
        for when in ("before", "during")
    )
    falls = [(a.a + " " + a.b, a.value - b.value) for a, b in zip(before, during, strict=True)]
    fall = [np.mean([f for pair, f in falls if name in pair.split()]) for name in CHANNELS]
    controls = rows(result, "control_rho", band="full")
    assert [(row.recording, row.condition) for row in controls] == [
        ("a.edf", "other seizures"),
        ("b.edf", "other seizures"),
    ]
    assert controls[0].value == pytest.approx(stats.spearmanr(energy, fall).statistic)
    assert "could not be tested in mock seizures" in " ".join(result.summary)


def test_energy_is_that_of_the_whole_seizure_within_the_band(tmp_path):
    channels, time_s = noise(0, 16, 30), np.arange(30 * RATE_HZ) / RATE_HZ
    channels[0] += 200 * np.sin(2 * np.pi * 55 * time_s)
    channels[1] += 200 * np.cos(2 * np.pi * 0.1 * time_s)
    channels[2, : 10 * RATE_HZ] *= 5
    channels[3, 20 * RATE_HZ :] *= 3
    result = study_ictal(write_edf(tmp_path / "a.edf", CHANNELS, channels, [(10, 20, "sz")]))
    usual = 20**2 * 20 * RATE_HZ * 39.5 / 64
    assert values(result, "energy_uv2")[:5] / usual == pytest.approx([1, 1, 1, 5, 1], rel=0.15)
    assert values(result, "energy_rank", a=CHANNELS[3]) == 1
    assert [row.a for row in rows(result, "selected", value=1)] == [CHANNELS[3]]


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
