import numpy as np
import pytest

from service.detection.paper import RunningArea
from streamer.features.pairs import AGGARWAL_BIPOLAR_PAIRS
from tests.signals import LABELS, RATE, raised, recorded, simulated, watch


def test_the_running_area_of_a_case_worked_out_by_hand():
    # Twelve windows at 0.8, then four at 0.4.
    # smoothed:      0.7      0.6       0.5      0.4
    # running mean:  10/13    10.4/14   10.8/15  11.2/16
    # difference:   -0.0692  -0.1429   -0.22    -0.3
    area = RunningArea(1)
    found = [area.push(np.array([mpc]))[0] for mpc in [0.8] * 12 + [0.4] * 4]
    assert found == pytest.approx([0] * 12 + [-0.0692, -0.2121, -0.4321, -0.7321], abs=1e-4)


def test_the_preset_warns_exactly_while_some_pairs_area_is_under_the_threshold(eeg):
    clip = eeg / "background/chb_unknownB/chb_unknownB_300s.edf"
    alarms, snapshots = watch(*recorded(clip), preset="paper")
    windows, names = snapshots[::5], snapshots[0].channels
    first, second = np.array([list(map(names.index, pair)) for pair in AGGARWAL_BIPOLAR_PAIRS]).T
    mpc = np.array([snapshot.window.mpc[first, second] for snapshot in windows], float)
    apart = [mpc[max(n - 3, 0) : n + 1].mean(0) - mpc[: n + 1].mean(0) for n in range(len(mpc))]
    expected = [n >= 9 and sum(apart[n - 9 : n + 1]).min() < -0.4 for n in range(len(mpc))]
    assert [snapshot.state == "warning" for snapshot in windows] == expected
    assert len(raised(alarms, "warning")) > 1


def test_the_preset_takes_electrodes_as_recorded_and_the_pairs_that_are_named():
    samples = simulated(300)
    samples[150 * RATE :, LABELS.index("O2")] = samples[: 150 * RATE, LABELS.index("O2")]
    alarms, _ = watch(LABELS, RATE, samples, preset="paper", warning={"pairs": [["O2", "t6"]]})
    assert {tuple(sorted(alarm.channels)) for alarm in alarms} == {("O2", "P8")}
