"""Wider scopes are tested by the settings that they produce. Nothing here sends beyond loopback."""

import os
import re
import shutil
import subprocess
import sys
from configparser import ConfigParser

import pytest

from streamer.errors import InputError
from streamer.lsl.scope import config_text, confined_config

DEFAULT_SCOPE = """
import uuid, pylsl
from streamer.lsl import scope
from streamer.lsl.discovery import find_streams
from streamer.lsl.inlet import Inlet
from streamer.lsl.outlet import Outlet
scope.configure()
name = uuid.uuid4().hex
outlets = [
    Outlet(pylsl.StreamInfo(name, "Test", 2, 64, "float32", str(n))) for n in range(40)
]
found = {}
for _ in range(20):
    found |= {stream.source_id: stream for stream in find_streams(0.5) if stream.name == name}
    if len(found) == len(outlets):
        break
inlet = Inlet(found["39"])
outlets[39].wait_for_consumers(20)
outlets[39].push_sample([1, 2])
print(len(found), inlet.pull(20)[0].tolist(), scope.describe())
"""


def parsed(text):
    config = ConfigParser()
    config.read_string(text)
    return config


def test_the_default_scope_finds_over_32_outlets_quietly_and_sends_only_to_loopback(tmp_path):
    if not shutil.which("strace"):
        pytest.skip("strace is not installed")
    assert parsed(config_text())["multicast"]["ResolveScope"] == "machine"
    trace = tmp_path / "trace"
    calls = "trace=connect,sendto,sendmsg,sendmmsg,setsockopt"
    result = subprocess.run(
        ["strace", "-f", "--seccomp-bpf", "-e", calls, "-o", trace, sys.executable, "-"],
        input=DEFAULT_SCOPE,
        env={name: value for name, value in os.environ.items() if name != "LSLAPICFG"},
        capture_output=True,
        text=True,
    )
    assert result.stderr == ""
    assert result.stdout.startswith("40 [[1.0, 2.0]] LSL looks only on this machine.")
    assert set(re.findall(r'inet_addr\("(.*?)"\)', trace.read_text())) == {"127.0.0.1"}
    assert not re.search("AF_INET6|ADD_MEMBERSHIP", trace.read_text())


def test_peers_are_asked_directly_and_only_the_lab_scope_multicasts():
    peers = parsed(config_text("machine", ["amp-pc", "192.0.2.7", "amp-pc"]))
    assert peers["lab"]["KnownPeers"] == "{127.0.0.1, amp-pc, 192.0.2.7}"
    assert peers["multicast"]["ResolveScope"] == "machine"
    assert dict(parsed(config_text("lab"))["multicast"]) == {"resolvescope": "site"}


def test_a_confined_session_differs_from_the_default_only_in_its_id():
    assert confined_config("demo-1") != config_text()
    assert confined_config("demo-1").replace("demo-1", "default") == config_text()


@pytest.mark.parametrize("peer", ["", "a, b", "a}\n[multicast]", "pc:16572", "pc\n"])
def test_a_peer_cannot_add_settings_of_its_own(peer):
    with pytest.raises(InputError, match="not an LSL peer"):
        config_text("machine", [peer])


def test_an_unreadable_lslapicfg_is_refused_before_liblsl_falls_back_on_multicast(tmp_path):
    result = subprocess.run(
        [sys.executable, "-c", "from streamer.lsl import scope; scope.configure()"],
        env={**os.environ, "LSLAPICFG": str(tmp_path / "absent.cfg")},
        capture_output=True,
        text=True,
    )
    assert "InputError: LSLAPICFG names" in result.stderr
