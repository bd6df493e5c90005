import socket
import sys
import uuid

import psutil
import pylsl
import pytest

from streamer.lsl.inlet import Inlet, StreamLost
from streamer.lsl.outlet import Outlet
from tests.amplifiers import find_all
from tests.processes import PATIENCE_S, processes, wait_until  # noqa: F401

# ruff: noqa: F811

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only there is closing guarded")

# On one core, liblsl's thread ends a connection the moment that it is asked to. pylsl's own outlet
# does not get through this.
CLOSING_ON_NEWCOMERS = """
import os, re, socket, time
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
import pylsl
from streamer.lsl.outlet import Outlet
for number in range(30):
    kind = ("float32", "string")[number % 2]
    outlet = Outlet(pylsl.StreamInfo("closing", "Test", 2, 0, kind, "closing"))
    port = int(re.search("<v4data_port>(.*?)<", outlet.get_info().as_xml())[1])
    newcomers = [socket.create_connection(("127.0.0.1", port)) for _ in range(5)]
    time.sleep(0.01)
    del outlet
print("survived")
"""


def test_closing_on_consumers_that_are_still_connecting_does_not_crash(processes):
    closing = processes.python("-c", CLOSING_ON_NEWCOMERS)
    assert (closing.wait(), closing.out, closing.err) == (0, "survived\n", "")


def test_closing_leaves_no_connection_sends_nothing_and_spares_other_outlets():
    outlets = [
        Outlet(pylsl.StreamInfo(name, "Test", 2, 64, "float32", uuid.uuid4().hex))
        for name in ("staying", "leaving")
    ]
    staying, leaving = map(Inlet, find_all(outlets))
    assert all(outlet.wait_for_consumers(PATIENCE_S) for outlet in outlets)
    port = int(outlets[1].get_info().as_xml().split("<v4data_port>")[1].partition("<")[0])
    with socket.create_connection(("127.0.0.1", port)):
        outlets.pop()
        assert port not in [link.laddr.port for link in psutil.Process().net_connections("tcp")]
    with pytest.raises(StreamLost):
        wait_until(lambda: len(leaving.pull(0.1)[1]))
    outlets[0].push_sample([1, 2])
    assert staying.pull(PATIENCE_S)[0].tolist() == [[1, 2]]
