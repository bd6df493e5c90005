"""Each device of docs/amplifiers.md, through a real outlet, with and without its example."""

import os
import re
import uuid
from pathlib import Path

import mne
import numpy as np
import pylsl
import pytest
from mne_lsl.player import PlayerLSL

from service.detection.feed import Feed
from service.settings.loading import load_settings
from service.settings.model import Settings
from streamer.clock import Gap, StreamClock
from streamer.lsl.inlet import Inlet
from streamer.lsl.outlet import Outlet
from tests.amplifiers import RECORDED, eeg_like, find_all, recorded_info, recorded_stamps
from tests.processes import PATIENCE_S, processes, unique_name, wait_until  # noqa: F401

PAGE = (Path(__file__).parents[3] / "docs" / "amplifiers.md").read_text("utf-8")
EXAMPLES = dict(re.findall(r"^### (.*?)\n.*?```toml\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE))
CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
EPOC = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4"
SOCKETS = " ".join(f"A{number}" for number in range(1, 33))
# Labels and unit of the devices for which there is no recorded header.
DESCRIBED = {
    "emotiv": (f"Timestamp Counter Interpolate {EPOC} HardwareMarker", "microvolts"),
    "brain_products": (f"{CAP} AUX_1 ACC_X ACC_Y ACC_Z Markers", "microvolts"),
    "biosemi": (f"Trig1 {SOCKETS} EX1 EX2 EX3 EX4 EX5 EX6 EX7 EX8", "microvolts"),
    "neuroelectrics": (CAP, "nanovolts"),
    "mne_lsl": (CAP, "0"),
}
# The heading of the example, then the montage without settings and with the example.
DEVICES = {
    "ant_eego": ("ANT eego", "18 bipolar", "122 average"),
    "gtec_unicorn": ("g.tec Unicorn", "8 average", "11 bipolar"),
    "gtec_usbamp": ("g.tec g.USBamp", "25 bipolar", "4 bipolar"),
    "muse_muselsl": ("Muse", "4 bipolar", "4 bipolar"),
    "muse_muselsl2": ("Muse", "4 bipolar", "4 bipolar"),
    "openbci_gui": ("OpenBCI GUI", "8 average", "8 bipolar"),
    "openvibe_14ch": ("OpenViBE", "14 average", "14 bipolar"),
    "wearablesensing_dsi7": ("Wearable Sensing DSI-7", "4 bipolar", "7 bipolar"),
    "emotiv": ("Emotiv", "14 bipolar", "13 bipolar"),
    "brain_products": ("Brain Products", "18 bipolar", "18 bipolar"),
    "biosemi": ("BioSemi", "32 average", "18 bipolar"),
    "neuroelectrics": ("Neuroelectrics", "18 bipolar", "18 bipolar"),
    "mne_lsl": ("mne-lsl's PlayerLSL", "18 bipolar", "18 bipolar"),
}


def described_info(device):
    labels, unit = DESCRIBED[device]
    info = pylsl.StreamInfo(device, "EEG", len(labels.split()), 128, "float32", uuid.uuid4().hex)
    info.set_channel_labels(labels.split())
    info.set_channel_types("EEG")
    info.set_channel_units(unit)
    return info


@pytest.fixture(scope="module")
def streams(eeg):
    infos = [recorded_info(eeg, d) if d in RECORDED else described_info(d) for d in DEVICES]
    outlets = [Outlet(info) for info in infos]
    yield dict(zip(DEVICES, zip(outlets, find_all(outlets), strict=True), strict=True))
    outlets.clear()


def test_every_example_belongs_to_a_tested_device():
    assert set(EXAMPLES) == {heading for heading, _, _ in DEVICES.values()}
    assert set(RECORDED) <= set(DEVICES)


@pytest.mark.parametrize("device", DEVICES)
def test_a_device_works_without_settings_and_with_its_example(streams, eeg, tmp_path, device):
    outlet, found = streams[device]
    heading, *montages = DEVICES[device]
    assert found.is_eeg_candidate
    sent = eeg_like(7, found.rate_hz, found.channel_count) + 4200
    sent /= {"neuroelectrics": 1e-3, "mne_lsl": 1e6}.get(device, 1)
    stamps = 100 + np.arange(len(sent)) / found.rate_hz
    if device in RECORDED:
        real = recorded_stamps(eeg, device)[: len(sent)]
        stamps += np.resize(real - real[0] - np.arange(len(real)) / found.rate_hz, len(sent))

    inlet, clock, pieces = Inlet(found), StreamClock(found.rate_hz), []
    assert outlet.wait_for_consumers(PATIENCE_S)  # An inlet is open a moment before it is served.
    outlet.push_chunk(sent.astype(np.float32), stamps.tolist())
    wait_until(lambda: inlet.backlog_samples == len(sent))
    while inlet.backlog_samples:
        pieces += clock.push(*inlet.pull(1))
    inlet.close()
    assert not any(isinstance(piece, Gap) for piece in pieces)

    (tmp_path / "example.toml").write_text(EXAMPLES[heading])
    for settings, expected in zip(
        (Settings(), load_settings(tmp_path / "example.toml")), montages, strict=True
    ):
        snapshots = []
        feed = Feed(settings, "bed-1", on_features=snapshots.append)
        feed.open(inlet.header)
        assert [alarm for piece in pieces for alarm in feed.push(piece)] == []
        assert f"{len(feed.monitor.montage.names)} {feed.monitor.montage.kind}" == expected
        assert snapshots[-1].stream_time == 7
        assert 10 < snapshots[-1].eeg.std() < 40


@pytest.mark.filterwarnings("ignore:Channel names are not unique", "ignore:.*End of file")
def test_mne_lsl_player_is_an_amplifier_that_needs_no_settings(eeg, processes):  # noqa: F811
    raw = mne.io.read_raw_edf(
        eeg / "seizures" / "chb01" / "chb01_03_t02986.edf", preload=True, verbose="error"
    )
    name = unique_name()
    # With liblsl's own timing of a search, as a user's LSLAPICFG has it.
    untuned = processes.folder / "lsl.cfg"
    untuned.write_text(re.sub(r".*MinRTT.*\n", "", Path(os.environ["LSLAPICFG"]).read_text()))
    service = processes.service("--stream", name, env={"LSLAPICFG": str(untuned)})
    listener = processes.listener(service.publish)
    with PlayerLSL(raw, chunk_size=16, name=name) as player:
        features = wait_until(lambda: listener.on("features/"))[0]
        assert listener.alarms(reason="data_gap") == []
        # The player's outlet is liblsl's own, which may crash if it closes on a live connection.
        service.kill()
        wait_until(lambda: not player._outlet.has_consumers)
    assert len(features["channels"]) == 21
    assert 100 < np.median(features["energy"]) < 100_000
