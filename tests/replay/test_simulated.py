import numpy as np
import pytest
from scipy import signal

from replay.recording import open_recording
from replay.simulated import SimulatedPatient, demo_patient, write_recordings
from replay.timeline import open_timeline
from streamer.channels.chains import LONGITUDINAL
from streamer.errors import InputError

NAMES = [f"{front}-{back}" for front, back in LONGITUDINAL]
PAIRS = np.triu_indices(len(NAMES), 1)


def bipolar(patient, start_s, stop_s):
    labels = [label.upper() for label in patient.header.labels]
    by_name = dict(zip(labels, patient.read(start_s, stop_s).T, strict=True))
    return np.array([by_name[front] - by_name[back] for front, back in LONGITUDINAL])


def mpc(signals):
    """(windows, channels, channels), by SciPy."""
    filtered = signal.sosfilt(signal.butter(4, (0.5, 40), "band", fs=256, output="sos"), signals)
    windows = filtered[:, : signals.shape[1] // 1280 * 1280].reshape(len(signals), -1, 1280)
    phasors = np.exp(1j * np.angle(signal.hilbert(windows.transpose(1, 0, 2))))
    return abs(phasors @ phasors.conj().transpose(0, 2, 1)) / 1280


def peak_hz(channel, above_hz=1):
    hz, power = signal.welch(channel, 256, nperseg=512)
    return hz[np.argmax(power * (hz > above_hz))]


@pytest.mark.parametrize("rate_hz", [64, 256, 499.7])
def test_a_sample_does_not_depend_on_how_it_is_read(rate_hz):
    def patient(seed=3):
        return SimulatedPatient(
            seed, duration_s=70, rate_hz=rate_hz, drops=[(5, 20)], seizures=[(30, 20)]
        )

    whole = np.concatenate([block.samples for block in patient().blocks()])
    assert whole.shape == (round(70 * rate_hz), 19)
    assert np.isfinite(whole).all()
    reader = patient()
    for start_s, stop_s in [(47.3, 66), (0, 0.1), (15.9, 32.2), (69, 99), (8, 8)]:
        expected = whole[round(start_s * rate_hz) : round(stop_s * rate_hz)]
        np.testing.assert_array_equal(reader.read(start_s, stop_s), expected)
    assert abs(np.corrcoef(patient(4).read(0, 25)[:, 8], patient().read(0, 25)[:, 8])[0, 1]) < 0.3


def test_background_has_the_size_and_synchrony_of_real_eeg(eeg):
    def statistics(signals):
        values = mpc(signals)[:, *PAIRS]
        spreads = values.mean(0).std(), values.std(0).mean(), values.mean(1).std()
        return np.median(signals.std(1)), values.mean(), *spreads

    real = []
    for path in sorted(eeg.glob("background/chb_unknown[AB]/*.edf")):
        recording = open_recording(path)
        labels = [label.removesuffix("-0") for label in recording.header.labels]
        real.append(statistics(recording.read(0, 300).T[[labels.index(name) for name in NAMES]]))
    simulated = np.array(statistics(bipolar(demo_patient(), 0, 300)))
    assert (simulated > 0.8 * np.min(real, 0)).all()
    assert (simulated < 1.2 * np.max(real, 0)).all()


def test_alpha_is_at_the_back_and_blinks_at_the_front():
    signals = dict(zip(NAMES, bipolar(demo_patient(), 0, 200), strict=True))
    assert 8 <= peak_hz(signals["P7-O1"], above_hz=5) <= 12
    assert peak_hz(signals["FP1-F3"], above_hz=5) < 8
    assert np.mean(signals["FP1-F3"] > 90) > 3 * np.mean(signals["FP1-F3"] < -90)


def test_a_drop_lowers_synchrony_but_not_amplitude_and_then_ends():
    plain, dropping = (SimulatedPatient(1, duration_s=200, drops=d) for d in ([], [(10, 150)]))
    before, during = bipolar(plain, 30, 150), bipolar(dropping, 30, 150)
    assert mpc(during)[:, *PAIRS].mean() < 0.8 * mpc(before)[:, *PAIRS].mean()
    assert during.std() == pytest.approx(before.std(), rel=0.1)
    np.testing.assert_allclose(dropping.read(170, 200), plain.read(170, 200), atol=1e-3)


def test_a_regional_drop_spares_the_other_side():
    drops = [], [(0, 150, "t7")]
    before, during = (
        mpc(bipolar(SimulatedPatient(1, duration_s=150, drops=d), 30, 150)).mean(0) for d in drops
    )
    left = NAMES.index("F7-T7"), NAMES.index("F3-C3")
    right = NAMES.index("F8-T8"), NAMES.index("F4-C4")
    assert during[left] < 0.7 * before[left]
    assert during[right] == pytest.approx(before[right], abs=1e-4)
    with pytest.raises(InputError, match="Choose from Fp1"):
        SimulatedPatient(duration_s=1, drops=[(0, 1, "X9")])


def test_a_seizure_slows_grows_spreads_and_leaves_slow_waves():
    patient = demo_patient()
    focus, far = NAMES.index("T7-P7"), NAMES.index("CZ-PZ")
    rest, early, late, after = (bipolar(patient, s, s + 8) for s in (100, 511, 549, 561))
    assert peak_hz(early[focus]) > 5 > 4 > peak_hz(late[focus]) > 2
    assert late[focus].std() > 1.3 * early[focus].std() > 2.5 * rest[focus].std()
    assert late[far].std() > 1.5 * early[far].std()
    assert peak_hz(after[focus], above_hz=0) < 3
    assert late[focus].std() > after[focus].std() > 1.5 * rest[focus].std()


def test_written_files_read_back_as_the_same_patient(tmp_path):
    patient = SimulatedPatient(duration_s=70, seizures=[(25, 10)])
    assert len(write_recordings(patient, tmp_path, file_s=30)) == 3
    timeline = open_timeline([tmp_path])
    assert (timeline.duration_s, timeline.notes) == (70, [])
    assert timeline.annotations == [[(25, 5)], [(0, 5)], []]
    samples = np.concatenate([block.samples for block in timeline.blocks()])
    np.testing.assert_allclose(samples, patient.read(0, 70), atol=0.03)


def test_sleep_trades_alpha_for_spindles_and_slow_waves_and_waking_undoes_it():
    states = [(60, "drowsy"), (180, "light_sleep"), (300, "deep_sleep"), (420, "awake")]
    patient = SimulatedPatient(1, duration_s=490, states=states)

    def power(start_s, channel, low_hz, high_hz):
        channel = bipolar(patient, start_s, start_s + 60)[NAMES.index(channel)]
        hz, density = signal.welch(channel, 256, nperseg=512)
        return density[(hz >= low_hz) & (hz < high_hz)].sum()

    awake, drowsy, light, deep = 0, 120, 240, 360
    assert power(drowsy, "P3-O1", 8.5, 11) < 0.6 * power(awake, "P3-O1", 8.5, 11)
    assert power(drowsy, "C3-P3", 4, 7) > 1.3 * power(awake, "C3-P3", 4, 7)
    assert power(light, "F3-C3", 12, 14) > 1.3 * power(drowsy, "F3-C3", 12, 14)
    assert power(deep, "C3-P3", 0.5, 2) > 2 * power(awake, "C3-P3", 0.5, 2)
    sleepless = SimulatedPatient(1, duration_s=490, states=[])
    np.testing.assert_array_equal(patient.read(425, 490), sleepless.read(425, 490))
    with pytest.raises(InputError, match="Choose from awake"):
        SimulatedPatient(duration_s=1, states=[(0, "coma")])


def test_left_alone_the_patient_sleeps_and_wakes_every_two_hours():
    patient = SimulatedPatient(duration_s=86400)
    for start_s in (0, 79200):
        states = [patient.state_at(start_s + second) for second in range(0, 7200, 30)]
        assert set(states[:70]) == {"awake"} == {states[-1]}
        assert set(states) == {"awake", "drowsy", "light_sleep", "deep_sleep", "rem"}
    whole = patient.read(3000, 3040)
    again = SimulatedPatient(duration_s=86400).read(3020, 3040)
    np.testing.assert_array_equal(again, whole[20 * 256 :])
