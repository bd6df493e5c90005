from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal, stats

from benchmarks.simulated_discharges import FOCAL, GENERALISED, SHAM, add_discharges
from ictalert.studies.discharges.analysis import REGIONS, Kind, _type_tests, lead_s, region_pairs
from ictalert.studies.discharges.study import study_discharges
from ictalert.studies.epochs import Discharge
from streamer.errors import InputError
from tests.studied import CAP, RATE_HZ, noise, report_of, rows, values, write_edf

STRONG = {"threshold": 0.8, "band": "theta"}


@pytest.fixture(scope="module")
def simulated(eeg, tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "a.edf"
    add_discharges(eeg / "background/ds002/ds002_alzheimer.edf", path)
    return study_discharges(path)


def test_simulated_generalised_discharges_link_more_of_the_head_than_focal_ones(simulated):
    sham, focal, generalised = (
        values(simulated, "links", kind=kind, group="all", **STRONG).mean()
        for kind in (SHAM, FOCAL, GENERALISED)
    )
    assert sham < focal < generalised / 1.5
    assert (
        rows(simulated, "anova_two_types", a=FOCAL, b=GENERALISED, **STRONG)[0].p_corrected < 0.01
    )


def test_the_strongest_link_of_a_simulated_focal_spike_is_at_its_focus(simulated):
    strongest = max(
        rows(simulated, "mean_coherence", kind=FOCAL, band="beta"), key=lambda row: row.value
    )
    assert {strongest.a, strongest.b} == {"F7", "T7"}


def test_the_papers_anovas_agree_with_scipy(simulated):
    counts = [values(simulated, "links", kind=FOCAL, group=name, **STRONG) for name in REGIONS]
    (within,) = rows(simulated, "anova_regions", kind=FOCAL, unit="count", **STRONG)
    assert (within.value, within.p, within.n) == pytest.approx((*stats.f_oneway(*counts), 60))
    pooled = [
        [row.value for row in rows(simulated, "links", kind=kind, **STRONG) if row.group != "all"]
        for kind in (SHAM, FOCAL, GENERALISED)
    ]
    (between,) = rows(simulated, "anova_types", unit="count", **STRONG)
    assert (between.value, between.n) == pytest.approx((stats.f_oneway(*pooled).statistic, 180))


def test_noise_fools_the_papers_test_of_regions_but_not_the_tests_by_epoch(tmp_path):
    events = [(2 * index + 2, None, f"spike {index % 3}") for index in range(60)]
    result = study_discharges(write_edf(tmp_path / "a.edf", CAP, noise(0, 19, 124), events))
    assert values(result, "possible_links").tolist() == [28, 28, 64, 21, 21, 49]
    assert values(result, "anova_regions", "p", unit="count", threshold=0.5).max() < 0.05
    for measure in ("anova_regions", "anova_types"):
        assert values(result, measure, "p_corrected", unit="epoch").min() > 0.05
    chance = values(result, "chance_links", threshold=0.5).mean()
    links = values(result, "links", group="all", threshold=0.5).mean()
    assert links == pytest.approx(chance, rel=0.1)
    assert report_of(result, tmp_path).count("<img") == 3


@pytest.mark.parametrize(("text", "start_s"), [("Spike", 5.5), ("spike and slow wave", 5.8)])
def test_coherence_agrees_with_scipy(tmp_path, text, start_s):
    channels = noise(0, 19, 12, 200)
    result = study_discharges(write_edf(tmp_path / "a.edf", CAP, channels, [(6, None, text)], 200))
    epoch = (channels - channels.mean(axis=0))[:, round(200 * start_s) :][:, :200]
    hertz, spectra = signal.coherence(epoch[0], epoch[1:], 200, "hamming", 100)
    for band, (low, high) in {"theta": (5, 8), "alpha": (9, 13), "beta": (14, 25)}.items():
        ours = {row.b: row.value for row in rows(result, "mean_coherence", band=band, a="FP1")}
        expected = spectra[:, (hertz >= low) & (hertz <= high)].mean(axis=1)
        assert [ours[name] for name in CAP[1:]] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("rate_hz", [95, 250])
def test_an_awkward_rate_still_gives_three_segments(tmp_path, rate_hz):
    events = [(second, None, "spike") for second in range(1, 9)]
    path = write_edf(tmp_path / "a.edf", CAP, noise(0, 19, 10, rate_hz), events, rate_hz)
    assert values(study_discharges(path), "mean_coherence").mean() == pytest.approx(0.35, abs=0.02)


def test_complexes_start_earlier_in_their_epoch_than_spikes():
    assert {lead_s(text) for text in ("IS", "spike", "Sharp wave")} == {0.5}
    assert {lead_s(text) for text in ("SSC", "RSS", "spike-wave", "polyspike and wave")} == {0.2}


def test_unusable_electrodes_and_marks_are_left_out_with_a_note(tmp_path):
    channels = noise(0, 19, 10)
    channels[CAP.index("CZ")] = 7
    marks = [(0.1, "spike"), (4, "Spike"), (6, "spike "), (7, "no spike"), (8, "eyes open")]
    events = [(onset_s, None, text) for onset_s, text in marks]
    result = study_discharges(write_edf(tmp_path / "a.edf", CAP, channels, events))
    assert {row.onset_s for row in rows(result, "links", kind="spike")} == {4, 6}
    assert "flat or absent in some recording: CZ" in result.notes[0]
    assert "left out 1 " in result.notes[1]


@pytest.mark.parametrize(
    ("labels", "text", "options", "advice"),
    [
        (CAP, "blink", {}, "found: 'blink'.*--events"),
        (CAP, "spike", {"labels": ["spoke"]}, "No event is called 'spoke'"),
        (CAP, "spike", {"exclude": ["Q9"]}, "--exclude names Q9"),
        (["FP1-F7", "F7-T7", "T7-P7"], "spike", {}, "bipolar.*referential"),
        (["1", "2", "3", "4"], "spike", {}, "standard labels"),
        ([f"{bank}{n}" for bank in "ABCDEF" for n in range(1, 33)], "spike", {}, "found none"),
    ],
)
def test_what_is_missing_is_named(tmp_path, labels, text, options, advice):
    path = write_edf(tmp_path / "a.edf", labels, noise(0, len(labels), 5), [(2, None, text)])
    with pytest.raises(InputError, match=advice):
        study_discharges(path, **options)


def test_each_pair_counts_in_the_regions_where_its_electrodes_lie():
    masks = dict(zip(combinations(CAP, 2), region_pairs(CAP).T, strict=True))
    for pair, expected in {
        ("FP1", "F7"): {"left", "front"},
        ("P4", "O2"): {"right", "back"},
        ("F3", "P4"): {"left-right", "front-back"},
        ("FZ", "C3"): set(),
    }.items():
        assert set(np.array(REGIONS)[masks[pair]]) == expected


def test_hum_above_the_pass_band_links_nothing(tmp_path):
    hum = np.sin(2 * np.pi * 49 * np.arange(12 * RATE_HZ) / RATE_HZ)
    channels = noise(0, 19, 12) + np.outer(np.linspace(-9000, 9000, 19), hum)
    events = [(second, None, "spike") for second in range(3, 10)]
    result = study_discharges(write_edf(tmp_path / "a.edf", CAP, channels, events))
    assert values(result, "mean_coherence", band="beta").mean() == pytest.approx(0.35, abs=0.03)


def test_people_who_have_both_types_are_their_own_controls(tmp_path):
    people = ["ann", "bob", "cat", "dan"]
    for seed, person in enumerate(people):
        events = [(at_s, None, ("spike", "sharp")[at_s % 2]) for at_s in range(1, 5 + seed)]
        write_edf(tmp_path / person / "a.edf", CAP, noise(seed, 19, 9), events)
    result, cell = study_discharges(tmp_path), {"band": "theta", "threshold": 0.5}
    paired = stats.ttest_rel(
        *(
            [
                values(result, "links", person=p, kind=kind, group="all", **cell).mean()
                for p in people
            ]
            for kind in ("spike", "sharp")
        )
    )
    for measure in ("anova_types", "anova_two_types"):
        (test,) = rows(result, measure, unit="person", **cell)
        assert (test.value, test.p, test.n) == pytest.approx((paired[0] ** 2, paired[1], 4))
    assert "paired within the 4 people" in result.summary[-1]


def simulated_types(owners, difference):
    """Each of 400 cells is one simulation, in which people differ far more than types do."""
    random, kinds = np.random.default_rng(0), []
    usual = random.normal(60, 20, (20, 20, 20))
    for index, people in enumerate(owners):
        people = np.repeat(people, 5)
        totals = usual[people] + index * difference + random.normal(0, 3, (len(people), 20, 20))
        found = [Discharge(SimpleNamespace(person=str(person)), 0, "") for person in people]
        kinds.append(Kind("", found, None, totals[:, None], totals))
    by_type, _, paired = _type_tests(kinds)
    return np.mean(by_type[2].p < 0.05), by_type[2].n.max(), paired


@pytest.mark.parametrize(
    ("owners", "difference", "people", "paired"),
    [
        ([range(8), range(8)], 5, 8, True),
        ([range(12), range(4, 16)], 5, 8, True),
        ([range(6), range(3, 9), [0, 1, 2, 6, 7, 8]], 5, 9, True),
        ([range(8), range(8, 16)], 60, 16, False),
        ([range(9), range(8, 17)], 60, 16, False),
    ],
)
def test_by_person_a_steady_difference_is_found_and_none_is_not(owners, difference, people, paired):
    assert simulated_types(owners, difference) == (pytest.approx(1, abs=0.01), people, paired)
    assert simulated_types(owners, 0)[0] < 0.075
