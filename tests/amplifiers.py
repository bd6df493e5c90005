"""Recorded LSL headers and timestamps, and stand-in samples to go with them."""

import uuid
from xml.etree import ElementTree

import numpy as np
import pylsl
from scipy.signal import lfilter

from streamer.lsl.discovery import find_streams

RECORDED = (
    "ant_eego",
    "gtec_unicorn",
    "gtec_usbamp",
    "muse_muselsl",
    "muse_muselsl2",
    "openbci_gui",
    "openvibe_14ch",
    "wearablesensing_dsi7",
)


def recorded_info(eeg, device):
    """The device's stream description, with a source id of its own."""
    root = ElementTree.parse(eeg / "amplifiers" / f"{device}.xml").getroot()
    info = pylsl.StreamInfo(
        root.findtext("name"),
        root.findtext("type"),
        int(root.findtext("channel_count")),
        float(root.findtext("nominal_srate")),
        root.findtext("channel_format"),
        uuid.uuid4().hex,
    )

    def copy(source, target):
        for child in source:
            if len(child):
                copy(child, target.append_child(child.tag))
            else:
                target.append_child_value(child.tag, child.text or "")

    copy(root.find("desc"), info.desc())
    return info


def recorded_stamps(eeg, device):
    return np.loadtxt(eeg / "amplifiers" / f"{device}.timestamps.txt.gz")


def eeg_like(seconds, rate_hz, channels, seed=0, size_uv=20.0):
    """Low-pass noise, (samples, channels) in microvolts."""
    noise = np.random.default_rng(seed).normal(size=(round(seconds * rate_hz), channels))
    signal = lfilter([1], [1, -np.exp(-2 * np.pi * 6 / rate_hz)], noise, axis=0)
    return signal * size_uv / signal.std()


def find_all(outlets):
    """What discovery says of each outlet, in their order."""
    uids = [outlet.get_info().uid() for outlet in outlets]
    found = {}
    for _ in range(20):
        found |= {stream.uid: stream for stream in find_streams(0.7)}
        if found.keys() >= set(uids):
            return [found[uid] for uid in uids]
    raise AssertionError(f"Only {len(found.keys() & set(uids))} of {len(uids)} outlets were found")
