import numpy as np
import pytest

from ictalert import InputError, Monitor, Settings
from service.detection.settings import WarningSettings
from service.detection.warning import BaselineWarning
from streamer.channels.montage import build_montage
from streamer.features.extractor import Window
from streamer.features.quality import GOOD, MUSCLE
from tests.signals import LABELS, RATE, raised, recorded, simulated, watch

MONTAGE = build_montage(LABELS)


class Bed:
    """Feeds the rule windows of a chosen synchrony, so that hours take a moment."""

    def __init__(self, **settings):
        self.rule = BaselineWarning(WarningSettings(**settings), MONTAGE)
        self._random = np.random.default_rng(0)
        self._now_s = 0

    def live(self, minutes, mpc=0.6, quality=GOOD, gain=1.0, bands=None, in_seizure=False):
        """Whether the warning was on after each window.

        ``bands`` is the coherence from delta to beta, which otherwise goes with MPC.
        """
        on, count = [], len(MONTAGE.names)
        coherence = np.reshape(bands or [0.13 + 0.8 * mpc**2] * 4, (4, 1, 1))
        for _ in range(round(12 * minutes)):
            self._now_s += 5
            noise = self._random.normal(0, 0.04) + self._random.normal(0, 0.05, (count, count))
            window = Window(
                self._now_s,
                0,
                lanes=None,
                power=np.full((39, count), gain**2, np.float32),
                mpc=(mpc + noise).astype(np.float32),
                coherence=(coherence + noise / 2).astype(np.float32),
                energy=np.full(count, 100.0 * gain**2),
                quality=np.full(count, quality),
                selected=np.arange(count) < 6,
            )
            self.rule.push(window, in_seizure)
            on.append(self.rule.finding is not None)
        return on


def test_only_good_signal_counts_as_learning():
    bed = Bed()
    bed.live(1.5)
    bed.live(10, quality=MUSCLE)
    assert (bed.rule.learning_left_s, bed.rule.armed) == (30, False)
    bed.live(1)
    assert (bed.rule.learning_left_s, bed.rule.armed) == (0, True)


def test_a_long_drop_is_one_alarm_and_stays_out_of_the_baseline():
    bed = Bed()
    assert not any(bed.live(10))
    on = bed.live(20, mpc=0.3)
    assert all(on[on.index(True) :]) and on.index(True) < 24
    assert bed.rule.reading.mpc_mean == pytest.approx(0.6, abs=0.02)
    assert not bed.live(3)[-1]


def test_a_change_that_stays_is_learnt_instead_of_warning_for_ever():
    bed = Bed()
    bed.live(10)
    assert sum(bed.live(60, mpc=0.3)) / 12 == pytest.approx(30, abs=0.2)
    assert bed.rule.reading.mpc_mean == pytest.approx(0.3, abs=0.02)


def test_the_baseline_follows_a_slow_drift():
    bed = Bed()
    assert not any(on for mpc in np.linspace(0.6, 0.4, 12) for on in bed.live(15, mpc))
    assert bed.rule.reading.mpc_mean < 0.44


@pytest.mark.parametrize("spoilt", [{"quality": MUSCLE}, {"in_seizure": True}])
def test_artefacts_and_seizures_neither_warn_nor_wear_the_baseline_away(spoilt):
    bed = Bed()
    bed.live(10)
    assert not any(bed.live(40, mpc=0.1, **spoilt))
    assert not bed.rule.armed
    assert not any(bed.live(5))
    assert bed.rule.reading.mpc_mean == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize(
    ("change", "warns"),
    [
        ({"mpc": 0.4}, True),
        ({"mpc": 0.4, "bands": [0.42, 0.42, 0.15, 0.3]}, False),
        ({"mpc": 0.25, "bands": [0.42, 0.42, 0.15, 0.3]}, True),
        ({"mpc": 0.25, "bands": [0.42, 0.42, 0.15, 0.3], "gain": 0.6}, False),
        ({"mpc": 0.4, "gain": 3}, False),
        ({"mpc": 0.15, "gain": 3}, True),
    ],
)
def test_a_fall_in_only_some_bands_or_with_a_new_spectrum_must_be_deeper(change, warns):
    bed = Bed()
    bed.live(10)
    assert any(bed.live(3, **change)) == warns


def test_a_change_of_channels_keeps_what_was_usual_for_those_that_stay():
    bed = Bed()
    bed.live(10)
    bed.rule.change_montage(build_montage(LABELS[:-1]))
    bed.rule.change_montage(MONTAGE)
    assert not any(bed.live(0.5))
    assert bed.rule.reading.mpc_mean == pytest.approx(0.6, abs=0.02)
    assert any(bed.live(2, mpc=0.4))


@pytest.mark.parametrize(
    ("settings", "mpc", "reason"),
    [
        ({}, 0.85, None),
        ({"direction": "rise"}, 0.85, "mpc_rise"),
        ({"direction": "rise"}, 0.3, None),
        ({"direction": "both"}, 0.85, "mpc_rise"),
        ({"direction": "both"}, 0.3, "mpc_drop"),
        ({"threshold_sd": 50}, 0.3, None),
        ({"min_change": 0.7}, 0.3, None),
        ({"pairs": [["T3-T5", "F7-T7"]]}, 0.2, "mpc_drop"),
    ],
)
def test_direction_and_sensitivity_are_settings(settings, mpc, reason):
    bed = Bed(**settings)
    bed.live(10)
    bed.live(3, mpc)
    assert (bed.rule.finding and bed.rule.finding.reason) == reason


def test_a_pair_that_is_not_there_is_an_error_that_lists_the_channels():
    with pytest.raises(InputError, match=r"X1-X2.*FP1-F7"):
        Monitor(LABELS, RATE, Settings(warning={"pairs": [["F7-T7", "X1-X2"]]}))


@pytest.mark.parametrize(
    "region",
    [["FP1-F7", "F7-T7", "FP1-F3", "F3-C3"], ["FP2-F8", "F8-T8", "T8-P8-0", "P8-O2"]],
    ids=["quarter", "chain"],
)
def test_a_drop_in_one_region_of_real_eeg_is_found_there(eeg, region):
    labels, rate, samples = recorded(eeg / "background/chb_unknownA/chb_unknownA_ecg_300s.edf")
    start = 160 * 256
    for number, column in enumerate(map(labels.index, region)):
        delay = (30 + 7 * number) * 256
        earlier = samples[start - delay : -delay, column]
        samples[start:, column] = np.sqrt(0.5) * (samples[start:, column] + earlier)
    (warning,) = raised(watch(labels, rate, samples)[0], "warning")
    assert {name.removesuffix("-0") for name in region} <= set(warning.channels)
    assert warning.stream_time > 160
    assert warning.evidence["area"] < warning.evidence["threshold"] < 0


def test_a_simulated_drop_warns_and_its_absence_does_not():
    assert watch(LABELS, RATE, simulated(420))[0] == []
    (warning,) = watch(LABELS, RATE, simulated(420, drops=[(240, 420)]))[0]
    assert (warning.kind, warning.priority) == ("warning", "medium")
    assert warning.stream_time > 240


def test_dozing_sleeping_and_waking_do_not_warn_and_a_drop_in_sleep_does():
    states = [(150, "drowsy"), (300, "deep_sleep"), (700, "awake"), (850, "light_sleep")]
    samples = simulated(1150, states=states, drops=[(1000, 1150)])
    (warning,) = watch(LABELS, RATE, samples, seizure={"enabled": False})[0]
    assert warning.stream_time > 1000
    assert max(warning.evidence["coherence_change"].values()) < -0.3


def test_the_changes_of_state_of_resting_adults_do_not_warn(eeg):
    paths = sorted(eeg.glob("background/ds*/*.edf"))
    assert len(paths) == 6
    for path in paths:
        alarms, snapshots = watch(*recorded(path), seizure={"enabled": False})
        assert alarms == [] and snapshots[-1].armed
