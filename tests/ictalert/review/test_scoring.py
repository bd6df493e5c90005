import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from benchmarks import chance_test as trials
from ictalert.review.scoring import estimates
from ictalert.review.scoring.chance import chance_test
from ictalert.review.scoring.detection import DetectionCounts, Finds, score_detection
from ictalert.review.scoring.prediction import PredictionCounts, score_prediction
from ictalert.review.scoring.scores import detection_scores, prediction_scores
from ictalert.review.scoring.wording import detection_facts, percent, prediction_facts

HOUR = [(0, 3600)]
DAY = [(0, 86400)]
EVENTS = st.lists(st.tuples(st.integers(1, 3000), st.integers(1, 500)), max_size=6).map(
    lambda events: [(start, start + length) for start, length in events]
)


@settings(max_examples=60)
@given(EVENTS, EVENTS)
def test_counts_equal_those_of_szcore_on_its_own_masks(seizures, alarms):
    masks = np.zeros((2, 3600), bool)
    for mask, events in zip(masks, (seizures, alarms), strict=True):
        for start, stop in events:
            mask[start:stop] = True
    theirs = EventScoring(*(Annotation(mask, 1) for mask in masks))
    ours = score_detection(seizures, alarms, HOUR)
    assert (ours.seizures, ours.found, ours.false_alarms) == (theirs.refTrue, theirs.tp, theirs.fp)


@pytest.mark.parametrize("length_s", [5, 6.0, 8.96, 9.04])
def test_an_alarm_from_a_clips_last_window_finds_its_seizure(length_s):
    raised_s = math.floor(length_s)
    counts = score_detection([(0, length_s)], [(raised_s, length_s)], [(0, length_s)])
    assert (counts.found, counts.false_alarms, counts.delays_s) == (1, 0, (raised_s,))


def test_delay_runs_from_the_onset_to_the_alarm_that_found_it():
    alarms = [(900, 910), (972 + 20, 1040), (1900, 2030), (3012, 3500)]
    counts = score_detection([(980, 1040), (2000, 2040), (3000, 3500)], alarms, HOUR)
    assert counts.delays_s == (12, -30, 12)
    assert (counts.seizures, counts.found) == (4, 4), "the last is split, but has one onset"


def test_an_alarm_left_on_over_a_long_gap_finds_nothing_beyond_it():
    year_s = 365 * 86400
    signal = [(0, 600), (year_s, year_s + 600)]
    counts = score_detection([(year_s, year_s + 60)], [(590, year_s + 5)], signal)
    assert (counts.found, counts.false_alarms, counts.signal_s) == (0, 1, 1200)
    assert counts.clear_s == 1200 - 120


GAPPED = [(0, 100), (200, 400)]


@pytest.mark.parametrize(
    ("seizure", "alarms", "expected"),
    [
        ((190, 260), [(205, 250)], (1, 1, 0, (5,), 0)),
        ((190, 260), [], (1, 0, 0, (), 0)),
        ((80, 260), [(205, 250)], (1, 1, 0, (), 0)),
        ((80, 260), [(90, 161), (205, 250)], (1, 1, 0, (10,), 0)),
        ((80, 190), [(205, 250)], (1, 0, 0, (), 0)),
        ((120, 190), [(205, 250)], (0, 0, 0, (), 1)),
        ((110, 130), [(205, 250)], (0, 0, 1, (), 1)),
    ],
)
def test_a_seizure_in_a_gap_is_scored_by_what_was_recorded_of_it(seizure, alarms, expected):
    got = score_detection([seizure], alarms, GAPPED)
    assert (got.seizures, got.found, got.false_alarms, got.delays_s, got.unrecorded) == expected
    said = detection_facts(detection_scores([got]), 1)
    assert ("Seizures not recorded" in said) == bool(got.unrecorded)


def test_a_seizure_inside_a_short_gap_is_reported_and_not_missed():
    counts = score_detection([(110, 130)], [], [(0, 100), (140, 400)])
    assert (counts.seizures, counts.unrecorded) == (0, 1)


def test_false_alarms_of_the_first_minute_stay_out_of_the_daily_rate():
    noisy = score_detection([], [(60, 70), (200, 210), (5000, 5010)], [(0, 43260)])
    quiet = score_detection([], [(61, 70)], [(0, 43260)])
    short = score_detection([], [], [(0, 30)])
    all_seizure = score_detection([(0, 50)], [(9, 50)], [(0, 50)])
    scores = detection_scores([noisy, quiet, short, short, short, all_seizure])
    assert (scores.counts.later_s, scores.false_alarms_per_day.value) == (86400, 3)
    assert (scores.counts.streams, scores.streams_with_false_alarm.value) == (5, 1 / 5)
    assert "3 in 24.00 h, 3.00 a day" in detection_facts(scores, 6)["False after the first minute"]


def test_seizures_are_under_way_in_each_first_minute_and_after_background_otherwise():
    seizures, alarms = [(10, 40), (500, 540), (9020, 9050)], [(22, 40), (507, 540)]
    signal = [(0, 1000), (9000, 10000)]
    anew = score_detection(seizures, alarms, signal, new_stream_after_s=300)
    assert (anew.under_way, anew.after_background) == (Finds(2, 1, (12,)), Finds(1, 1, (7,)))
    assert (anew.later_s, anew.later_clear_s) == (1880, 1880 - 40 - 130 - 50)
    assert score_detection(seizures, alarms, signal).after_background == Finds(2, 1, (7,))


@pytest.mark.parametrize(("lead_s", "is_right"), [(59, 0), (60, 1), (1860, 1), (1861, 0), (-5, 0)])
def test_a_warning_is_right_from_1_to_31_minutes_ahead(lead_s, is_right):
    counts = score_prediction([(5000, 5060)], [(5000 - lead_s, 5100 - lead_s)], DAY, DAY)
    assert (counts.seizures, counts.warned, counts.false_warnings) == (1, is_right, 1 - is_right)
    assert (counts.leads_s, counts.warning_s) == ((lead_s,) * is_right, 100)


def test_seizures_without_armed_time_or_in_a_cluster_are_left_out_and_counted():
    seizures = [(900, 950), (9000, 9050), (9600, 9650), (20000, 20030), (20030, 20060)]
    counts = score_prediction(seizures, [(500, 560), (8800, 8900)], [(120, 86400)], DAY)
    assert (counts.seizures, counts.left_out_unarmed, counts.left_out_clustered) == (2, 1, 1)
    assert (counts.warned, counts.false_warnings) == (1, 0)


def test_a_warning_cut_short_by_the_end_of_the_recording_is_false_and_marked():
    counts = score_prediction([], [(200, 260), (3000, 3060)], HOUR, HOUR)
    assert (counts.false_warnings, counts.unresolved) == (2, 1)


def counted(seizures, warned, false, hours):
    return PredictionCounts(
        seizures=seizures,
        warned=warned,
        warnings=warned + false,
        false_warnings=false,
        armed_s=3600 * hours,
        armed_before_seizures_s=1800 * seizures,
    )


def test_the_chance_test_gives_the_published_example_and_corrects_for_variants():
    people = [counted(5, 2, 150, 1000)]
    test = chance_test(people)
    assert test.p_from_rate == pytest.approx(0.045, abs=5e-4)
    assert test.p_from_rate == pytest.approx(stats.binom.sf(1, 5, 1 - math.exp(-0.075)))
    assert test.p == pytest.approx(test.p_from_rate, rel=0.03), "the two agree on long recordings"
    assert chance_test(people, variants=10).p == pytest.approx(1 - (1 - test.p) ** 10)
    assert chance_test([counted(5, 0, 150, 1000)]).p == 1


def test_without_false_warnings_one_hit_is_luck_and_four_of_four_are_not():
    lucky, flawless = (chance_test([counted(4, warned, 0, 6)]) for warned in (1, 4))
    assert (lucky.verdict, lucky.p) == ("no_better_than_chance", pytest.approx(2 / 6))
    assert (flawless.verdict, flawless.p) == ("better_than_chance", pytest.approx(24 / 12**4))


def test_data_on_which_flawless_warnings_could_not_win_is_too_little():
    assert chance_test([counted(3, 3, 0, 1.8)]).verdict == "too_little_data"
    assert chance_test([counted(2, 2, 0, 100)]).verdict == "too_little_data"


def test_a_quiet_person_does_not_make_a_noisy_one_beat_chance():
    noisy, quiet = counted(8, 8, 72, 10), counted(1, 0, 0, 500)
    assert chance_test([noisy, quiet]).p == pytest.approx(chance_test([noisy]).p)
    assert chance_test([noisy]).p > 0.5


@pytest.mark.parametrize(("seizure_count", "warning_count"), [(10, 12), (10, 2), (30, 20)])
def test_warnings_at_random_beat_chance_at_most_one_time_in_twenty(seizure_count, warning_count):
    generator, wins = np.random.default_rng(1), 0
    for _ in range(200):
        seizures = [(at_s, at_s + 40) for at_s in generator.uniform(0, 86000, seizure_count)]
        warnings = [(at_s, at_s + 60) for at_s in generator.uniform(0, 86000, warning_count)]
        test = chance_test([score_prediction(seizures, warnings, DAY, DAY)])
        wins += test.verdict == "better_than_chance"
    assert wins <= 10


def share_passed(warner, seizures, count=12, hours=72, runs=40):
    random, onsets = np.random.default_rng(0), trials.SEIZURES[seizures]
    tests = [chance_test([trials.trial(random, onsets, warner, hours, count)]) for _ in range(runs)]
    return np.mean([test.verdict == "better_than_chance" for test in tests])


@pytest.mark.parametrize("seizures", ["like clockwork", "regular", "clustered"])
@pytest.mark.parametrize("minutes", [30, 60, 120])
def test_a_clock_does_not_beat_chance(minutes, seizures):
    assert share_passed(trials.clock(minutes), seizures) <= 0.05


def test_a_clock_does_not_beat_chance_by_the_unarmed_time_after_many_seizures():
    assert share_passed(trials.clock(30), "regular", count=60, hours=96, runs=15) == 0


@pytest.mark.parametrize("seizures", ["regular", "clustered"])
def test_a_true_predictor_beats_chance(seizures):
    assert share_passed(trials.predictor(0.8, 0.15), seizures, runs=20) >= 0.9


def test_the_shift_test_is_what_trying_every_shift_gives_over_two_timelines():
    armed = [(0, 9000), (12000, 21000)]
    first = score_prediction(
        [(5000, 5010), (13000, 13010)], [(3500, 3600), (12500, 12600)], armed, DAY
    )
    second = score_prediction([(4000, 4010), (8000, 8010)], [(100, 200), (7000, 7100)], armed, DAY)
    # On the armed clock, which the gap stops for 3,000 s and the second timeline joins at 18,000.
    raised_s = np.array([3500, 9500, 18100, 25000])
    periods_s = [(3140, 4940), (9000, 9940), (20140, 21940), (24140, 25940)]
    moved_s = (raised_s + np.arange(0.5, 36000, 10)[:, None]) % 36000
    hits = sum(((a < moved_s) & (moved_s < b)).any(axis=1) for a, b in periods_s)
    assert (first + second).warned == 3
    test = chance_test([first + second])
    assert test.p >= test.p_from_shifts == pytest.approx(np.mean(hits >= 3), abs=1e-6)


def test_a_true_false_rate_of_one_an_hour_reads_as_that_however_many_seizures_there_are():
    random, onsets = np.random.default_rng(0), trials.SEIZURES["clustered"]
    people = [trials.trial(random, onsets, trials.predictor(1, 1), 72, 60) for _ in range(30)]
    scores = prediction_scores(people)
    assert scores.counts.armed_clear_s < 0.75 * scores.counts.armed_s
    assert scores.false_warnings_per_armed_h.value == pytest.approx(1, abs=0.06)


def test_the_test_from_the_rate_leaves_out_the_time_before_seizures_too():
    seizures = [(at_s, at_s + 10) for at_s in (10000, 30000, 70000)]
    counts = score_prediction(seizures, [(9000, 9100), (40000, 40100)], DAY, DAY)
    assert counts.armed_clear_s == 86400 - 3 * 1800
    assert chance_test([counts]).p_from_rate == pytest.approx(1 - math.exp(-3 * 1800 / 81000))


def test_intervals_are_the_exact_ones():
    assert estimates.proportion([(7, 10)]).interval == pytest.approx(
        tuple(stats.binomtest(7, 10).proportion_ci())
    )
    assert estimates.rate([(3, 2.0)]).interval == pytest.approx((0.6187 / 2, 8.7673 / 2), rel=1e-4)
    assert estimates.rate([(0, 1.0)]).interval == pytest.approx((0, -math.log(0.025)))
    assert estimates.median(range(1, 21)).interval == (6, 15)
    assert estimates.median(range(5)).interval is None


def test_the_interval_by_person_is_wider_where_people_differ():
    estimate = estimates.proportion([(20, 20)] * 5 + [(0, 20)] * 3)
    assert np.ptp(estimate.interval_by_person) > 3 * np.ptp(estimate.interval)
    assert estimates.proportion([(20, 20), (0, 20)]).interval_by_person is None


def test_the_mean_of_people_weighs_each_the_same_and_the_pool_each_seizure():
    hours = {"signal_s": 7200, "clear_s": 7000}
    scores = detection_scores(
        [DetectionCounts(9, 9, 0, **hours), DetectionCounts(1, 0, 4, **hours)]
    )
    assert (scores.sensitivity.value, scores.mean_of_people["sensitivity"].value) == (0.9, 0.5)
    assert (scores.false_alarms_per_h.value, scores.precision.value) == (1, 9 / 13)
    assert scores.f1.value == 18 / 23


def test_too_little_data_gives_words_in_place_of_figures():
    clips = detection_scores([score_detection([(0, 40)], [(9, 40)], [(0, 40)])] * 100)
    assert clips.sensitivity.value == 1
    assert "recordings are mostly seizure" in detection_facts(clips, 1)["False alarms in all"]
    assert clips.f1.value is clips.precision.value is None
    facts = prediction_facts(prediction_scores([score_prediction([(0, 40)], [], [], [(0, 40)])]))
    assert facts["False warnings"] == "no figure: warnings were never armed"
    assert facts["Seizures warned of"].startswith("no figure: no seizure has 15 armed minutes")


def test_rounding_never_turns_some_into_none_or_all():
    assert [percent(x) for x in (0, 1e-5, 0.996, 0.9999, 1)] == [
        "0%", "<0.1%", "99.6%", ">99.9%", "100%",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("alarm", "found"), [((960, 970), 0), ((960, 971), 1), ((1099, 1105), 1), ((1100, 1105), 0)]
)
def test_an_alarm_finds_a_seizure_from_30_s_before_it_to_60_s_after(alarm, found):
    counts = score_detection([(1000, 1040)], [alarm], HOUR)
    assert (counts.found, counts.false_alarms, len(counts.delays_s)) == (found, 1 - found, found)


def test_the_lead_is_the_first_right_warnings_and_time_in_warning_is_armed_time():
    armed = [(0, 4050), (4090, 86400)]
    counts = score_prediction([(5000, 5060)], [(4000, 4100), (4500, 4600)], armed, DAY)
    assert (counts.leads_s, counts.warning_s, counts.armed_s) == ((1000,), 160, 86360)
    assert prediction_scores([counts]).time_in_warning.value == 160 / 86360
