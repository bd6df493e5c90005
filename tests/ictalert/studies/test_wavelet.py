import csv

import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_time
from scipy import stats

from ictalert.studies.wavelet.conditions import _cut
from ictalert.studies.wavelet.morlet import GRID_HZ, MorletTransform, measurable
from ictalert.studies.wavelet.study import study_wavelet
from streamer.errors import InputError
from tests.studied import CAP, RATE_HZ, noise, report_of, rhythm, rows, values, write_edf

FIVE = ["F3", "F4", "CZ", "O1", "O2"]
ALPHA_HZ = GRID_HZ[(GRID_HZ >= 7) & (GRID_HZ < 13)]
PAIR = {"a": "F3", "b": "O1"}


def test_scales_are_five_percent_apart_up_to_80_hz_or_the_rates_limit():
    assert GRID_HZ[0] == 0.5
    assert GRID_HZ[1:] / GRID_HZ[:-1] == pytest.approx(1.05)
    assert 80 / 1.05 < GRID_HZ[measurable(256, 300)].max() <= 80
    assert 48 < GRID_HZ[measurable(128, 300)].max() < 52


@pytest.mark.parametrize("frequency_hz", [2.0, 10.0, 40.0])
def test_phase_coherence_agrees_with_mne_connectivity(frequency_hz):
    channels = noise(0, 4, 64) + np.arange(4)[:, None] * noise(1, 1, 64)
    result = MorletTransform(channels, RATE_HZ).phase_coherence(np.array([frequency_hz]))
    edge_s = (256 - len(result.by_shift)) / 2 / 4
    assert edge_s >= 3 * 2 / frequency_hz
    reference = spectral_connectivity_time(
        channels[None],
        [frequency_hz],
        "plv",
        sfreq=RATE_HZ,
        n_cycles=4 * np.pi,
        padding=edge_s,
        verbose="error",
    ).get_data("dense")[0, :, :, 0]
    below = np.tril_indices(4, -1)
    assert result.by_frequency[0][below] == pytest.approx(reference[below], abs=0.005)


def test_a_fixed_lag_gives_one_whatever_the_edges_and_the_drift_hold():
    wave = rhythm(0, 60, 5, 18)
    shifted = np.fft.irfft(1j * np.fft.rfft(wave))
    drift = 4000 + np.linspace(0, 3000, len(wave))
    shifted[:20] = noise(0, 1, 1)[0, :20] / 10
    result = MorletTransform(np.stack([wave + drift, shifted]), RATE_HZ).phase_coherence(ALPHA_HZ)
    assert result.by_frequency[:, 0, 1].min() > 0.999
    assert result.chance[:, 0, 1].max() < 0.4


def test_unrelated_signals_beat_their_surrogates_only_by_chance(tmp_path):
    labels = [str(number) for number in range(20)]
    channels = noise(0, 20, 60) + [40 * rhythm(seed, 60, 9, 11) for seed in range(1, 21)]
    result = study_wavelet(write_edf(tmp_path / "a.edf", labels, channels), montage="recorded")
    for band in ("delta", "alpha", "gamma"):
        assert 0.01 < (values(result, "phase_coherence", "p", band=band) < 0.05).mean() < 0.09
    assert values(result, "phase_coherence", "p_corrected").min() > 0.05
    assert "There are no maps" in report_of(result, tmp_path)


def write_conditions(path, seed, coupling, durations_s=(20, 12)):
    total_s = sum(durations_s)
    channels, wave = noise(seed, 5, total_s), coupling * rhythm(seed + 100, total_s)
    wave[durations_s[0] * RATE_HZ :] = 0
    channels[[0, 3]] += wave, np.roll(wave, 3)
    events = [(0, durations_s[0], "Closed"), (durations_s[0], durations_s[1], "open")]
    return write_edf(path, FIVE, channels, events)


def test_a_coupling_in_one_condition_is_found_across_people(tmp_path):
    for seed in range(11):
        write_conditions(tmp_path / f"sub-{seed}_eeg.edf", seed, 30)
    result = study_wavelet(tmp_path, montage="recorded")
    tests = [row for row in rows(result, "wilcoxon", unit="person", n=11) if row.a]
    assert {(r.a, r.b) for r in tests if r.p_corrected < 0.05} == {("F3", "O1")}
    assert values(result, "difference", condition="Closed minus open", band="alpha", **PAIR) > 0.5
    assert (
        values(result, "phase_coherence", "p", condition="Closed", band="alpha", **PAIR).max()
        < 0.05
    )
    assert "Red: higher in Closed" in report_of(result, tmp_path)


def test_conditions_of_unequal_length_do_not_differ_by_their_bias(tmp_path):
    for seed in range(8):
        write_conditions(tmp_path / f"{seed}.edf", seed, 0, (40, 12))
    result = study_wavelet(tmp_path)
    assert values(result, "wilcoxon", "p_corrected", unit="recording").min() > 0.05
    assert abs(values(result, "difference", group="all").mean()) < 0.01


def test_one_recording_is_tested_only_if_it_has_six_pairs_of_pieces(tmp_path):
    path = write_conditions(tmp_path / "a.edf", 0, 30, (60, 60))
    assert "Too little to tell" in study_wavelet(path).summary[-1]
    result = study_wavelet(path, piece_s=10)
    assert rows(result, "wilcoxon", unit="piece", n=6, band="alpha", **PAIR)[0].p == 2 / 64
    assert "not other people" in result.summary[1]


def test_a_table_of_touching_epochs_gives_the_same_as_annotations(tmp_path):
    path = write_conditions(tmp_path / "a.edf", 0, 30)
    table = tmp_path / "stages.csv"
    table.write_text("onset,duration,eventType\n0,8,Closed\n8,12,closed\n20,12,open\n3,2,blink\n")
    assert (
        study_wavelet(path, events=table, labels=["closed", "open"]).rows
        == study_wavelet(path).rows
    )


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"labels": ["asleep"]}, "'asleep'.*'Closed', 'open'.*--events"),
        ({"labels": ["open", "Open"]}, "two different conditions"),
        ({"piece_s": 15}, "No recording has 15 s"),
        ({"piece_s": float("nan")}, "Choose 10 to 300"),
    ],
)
def test_what_is_missing_is_named(tmp_path, options, advice):
    with pytest.raises(InputError, match=advice):
        study_wavelet(write_conditions(tmp_path / "a.edf", 0, 0), **options)


def test_real_alpha_coherence_is_higher_with_the_eyes_closed(eeg, tmp_path):
    with (eeg / "clips.csv").open() as file:
        clips = [clip for clip in csv.DictReader(file) if clip["file"].startswith("background/gb")]
    for clip in clips:
        order = clip["state"].removeprefix("eyes ").split("-")
        (tmp_path / f"{(eeg / clip['file']).stem}_events.tsv").write_text(
            f"onset\tduration\teventType\n10\t160\t{order[0]}\n190\t110\t{order[3]}\n"
        )
    result = study_wavelet([eeg / clip["file"] for clip in clips], events=tmp_path)
    alpha = {"condition": "closed minus open", "band": "alpha", "group": "sagittal"}
    assert values(result, "difference", **alpha) > 0.03
    assert values(result, "wilcoxon", "p_corrected", unit="person", n=16, **alpha) < 0.05


def test_one_name_needs_no_list_and_an_unknown_montage_is_refused(tmp_path):
    path = write_edf(tmp_path / "chb21_01.edf", FIVE, noise(0, 5, 12), [(0, 12, "rest")])
    result = study_wavelet(path, labels="rest", exclude="CZ")
    found = rows(result, "phase_coherence", condition="rest", person="chb01")
    assert {name for row in found for name in (row.a, row.b)} == set(FIVE) - {"CZ"}
    with pytest.raises(InputError, match="no montage 'Bipolar'"):
        study_wavelet(path, montage="Bipolar")


def test_each_person_counts_once_and_front_to_back_is_sagittal(tmp_path):
    people = ["p0", "p0", "p0", "p1", "p2", "p3", "p4", "p5"]
    for seed, person in enumerate(people):
        write_conditions(tmp_path / person / f"{seed}.edf", seed, 30 * (seed < 3), (10, 10))
    result, alpha = study_wavelet(tmp_path, montage="recorded"), {"band": "alpha"}
    closed, opened = (
        np.array(
            [
                values(result, "phase_coherence", person=p, condition=when, **alpha, **PAIR).mean()
                for p in dict.fromkeys(people)
            ]
        )
        for when in ("Closed", "open")
    )
    (test,) = rows(result, "wilcoxon", **alpha, **PAIR)
    assert (test.unit, test.n, test.p) == ("person", 6, stats.wilcoxon(closed, opened).pvalue)
    assert values(result, "difference", **alpha, **PAIR) == pytest.approx(np.mean(closed - opened))
    by_pair = {(r.a, r.b): r.value for r in rows(result, "difference", group="", **alpha)}
    sagittal = [by_pair[a, b] for a in ("F3", "F4", "CZ") for b in ("O1", "O2")]
    sagittal += [by_pair[a, "CZ"] for a in ("F3", "F4")]
    assert values(result, "difference", group="sagittal", **alpha) == pytest.approx(
        np.mean(sagittal)
    )


def test_a_coupling_shows_in_its_own_band_and_a_shared_reference_in_none(tmp_path):
    channels = noise(0, 12, 30) + 5 * noise(1, 1, 30)
    channels[[0, 1]] += np.outer([20, -20], rhythm(2, 30, 14, 21))
    path = write_edf(tmp_path / "a.edf", CAP[:12], channels)
    found = rows(study_wavelet(path), "phase_coherence")
    assert {(row.a, row.b, row.band) for row in found if row.value > 0.7} == {(*CAP[:2], "beta")}


def test_pieces_come_from_the_middle_of_a_condition():
    assert _cut([(100, 125), (200, 209)], 10) == [102.5, 112.5]
