import ctypes
import uuid

import numpy as np
import psutil
import pylsl
import pytest

from streamer.errors import InputError
from streamer.lsl.inlet import Inlet, StreamLost, read_header
from streamer.lsl.outlet import Outlet
from tests.amplifiers import find_all
from tests.processes import PATIENCE_S, wait_until
from tests.windows import WINDOWS

FORMATS = ("float32", "double64", "int8", "int16", "int32", "int64")
STREAMS = {
    **{name: ("EEG", 3, 256, name) for name in FORMATS},
    "unicorn": ("Data", 17, 250, "float32"),
    "lower case": ("eeg", 4, 95.5, "float32"),
    "motion": ("Accelerometer", 3, 100, "float32"),
    "slow": ("Data", 3, 10, "float32"),
    "text": ("Markers", 1, 0, "string"),
    "irregular": ("EEG", 4, 0, "float32"),
    "wide": ("EEG", 600, 256, "float32"),
}


def outlet_of(name, *shape):
    return Outlet(pylsl.StreamInfo(name, *shape, uuid.uuid4().hex))


@pytest.fixture(scope="module")
def streams():
    outlets = [outlet_of(name, *shape) for name, shape in STREAMS.items()]
    yield dict(zip(STREAMS, zip(outlets, find_all(outlets), strict=True), strict=True))
    outlets.clear()


@pytest.mark.parametrize("name", FORMATS)
def test_every_numeric_format_arrives_whole_with_raw_stamps(streams, name):
    outlet, found = streams[name]
    inlet = Inlet(found)
    assert (inlet.header.labels, inlet.header.rate_hz) == (("", "", ""), 256)
    assert inlet.pull(0.01)[0].shape == inlet.pull(0)[0].shape == (0, 3)
    sent = np.arange(-60, 60).reshape(40, 3)
    stamps = 100 + np.random.default_rng(0).random(40)
    assert outlet.wait_for_consumers(PATIENCE_S)  # An inlet is open a moment before it is served.
    if WINDOWS and name == "int64":  # pylsl will not push these there either.
        outlet.do_push_chunk_n = pylsl.lib.fmt2push_chunk_n[pylsl.cf_double64]
        outlet.value_type, outlet.np_dtype, name = ctypes.c_double, np.dtype(float), "double64"
    outlet.push_chunk(sent.tolist(), stamps.tolist())
    wait_until(lambda: inlet.backlog_samples == 40)
    samples, received = inlet.pull(5)
    inlet.close()
    assert samples.dtype == name.replace("double", "float")
    assert np.array_equal(samples, sent)
    assert np.array_equal(received, stamps)


def test_what_was_gathered_outlives_its_stream():
    outlet = outlet_of("brief", *STREAMS["float32"])
    inlet, sent = Inlet(find_all([outlet])[0]), np.arange(90.0).reshape(30, 3)
    assert outlet.wait_for_consumers(PATIENCE_S)
    for stop in (10, 20, 30):
        outlet.push_chunk(sent[stop - 10 : stop].tolist())
        wait_until(lambda stop=stop: inlet.backlog_samples == stop)
        inlet.gather()
    del outlet
    assert np.array_equal(inlet.pull(PATIENCE_S, 256)[0], sent)
    with pytest.raises(StreamLost):
        inlet.pull(PATIENCE_S)


def test_only_likely_streams_are_taken_unasked(streams):
    candidates = {name for name, (_, found) in streams.items() if found.is_eeg_candidate}
    assert candidates == {*FORMATS, "unicorn", "lower case", "wide"}


@pytest.mark.parametrize(
    ("name", "cause"), [("text", "text"), ("irregular", "no regular"), ("wide", "600 channels")]
)
def test_a_stream_that_cannot_be_eeg_is_refused_with_the_cause(streams, name, cause):
    with pytest.raises(InputError, match=cause):
        Inlet(streams[name][1])


def test_a_lost_stream_says_so_when_pulled_and_when_opened():
    outlets = [outlet_of("mortal", "EEG", 3, 256, "float32")]
    (found,) = find_all(outlets)
    inlet = Inlet(found)
    outlets.clear()
    with pytest.raises(StreamLost):
        wait_until(lambda: len(inlet.pull(0.1)[1]))
    inlet.close()
    with pytest.raises(StreamLost):
        Inlet(found)


def test_closed_inlets_leave_no_threads_behind(streams):
    def threads():
        return {thread.id for thread in psutil.Process().threads()}

    before = threads()
    inlets = [Inlet(streams["unicorn"][1]) for _ in range(5)]
    assert len(threads() - before) >= 5
    for inlet in inlets:
        inlet.close()
    # The outlet's thread for a connection ends when it next fails to send.
    outlet = streams["unicorn"][0]
    wait_until(lambda: outlet.push_sample([0] * 17) or threads() <= before)
    with pytest.raises(StreamLost):
        inlets[0].pull(0)


def test_labels_are_read_as_neuroelectrics_writes_them_and_a_short_list_is_padded():
    info = pylsl.StreamInfo("NIC", "EEG", 3, 500, "float32", "nic")
    for name in (" Fp1", "Cz"):
        channel = info.desc().append_child("channel")
        channel.append_child_value("name", name).append_child_value("unit", "nanovolts")
    header = read_header(info)
    assert header.labels == ("Fp1", "Cz", "")
    assert header.units == ("nanovolts", "nanovolts", "")
