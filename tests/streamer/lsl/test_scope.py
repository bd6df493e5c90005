"""Wider scopes are tested by the settings that they produce. Nothing here sends beyond loopback."""

import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from configparser import ConfigParser
from contextlib import closing
from pathlib import Path

import pylsl
import pytest

from streamer.errors import InputError
from streamer.lsl import discovery, scope
from streamer.lsl.inlet import Inlet
from streamer.lsl.outlet import Outlet
from streamer.lsl.peers import asking
from streamer.lsl.scope import config_text, confined_config
from tests.amplifiers import find_all
from tests.processes import unique_name, wait_until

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


@pytest.fixture
def passed(monkeypatch, tmp_path):
    """The settings that ``configure`` would give to liblsl in a fresh process."""
    passed = []
    monkeypatch.setattr(pylsl, "set_config_content", passed.append)
    monkeypatch.delenv("LSLAPICFG")
    monkeypatch.chdir(tmp_path)
    for name in ("_description", "_peers", "_passed_over"):
        monkeypatch.setattr(scope, name, None)
    return passed


CONFINED = b"[multicast]\nResolveScope = machine\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot be read"),
        (b"[multicast\nResolveScope = machine", "line 1 is not"),
        (CONFINED + b"# a comment", "line 3 is not"),
        (CONFINED + b"  ; a comment", "line 3 is not"),
        (CONFINED + b"ListenAddress =", "line 3 is not"),
        (CONFINED + b"ResolveScope = machine", "a second time"),
        (b"[multicast]\nResolveScope = Machine", "not machine, link"),
        (b"[multicast]\nResolveScope = machine ; here only", "not machine, link"),
        (b"[multicast]\nresolvescope = machine", "for ResolveScope under"),
        (b"ResolveScope = machine", "for ResolveScope under"),
        (CONFINED + b"Interfaces = {eth0}", "IP addresses in braces"),
        (CONFINED + b"[lab]\nKnownPeers = 127.0.0.1", "in braces"),
        (CONFINED + b"[ports]\nIPv6 = off", "not disable"),
        (CONFINED + b"[log]\nlevel = 12", "from -3 to 9"),
        (CONFINED.decode().encode("utf-8-sig"), "byte-order mark"),
        (CONFINED.decode().encode("utf-16"), "byte-order mark"),
        (CONFINED.replace(b"\n", b"\r"), "carriage return"),
    ],
)
def test_an_lslapicfg_that_liblsl_would_drop_is_refused(content, cause, passed, monkeypatch):
    if content:
        Path("own.cfg").write_bytes(content)
    monkeypatch.setenv("LSLAPICFG", "own.cfg")
    with pytest.raises(InputError, match=f"own.cfg.*{cause}"):
        scope.configure()


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_sound_lslapicfg_is_left_to_liblsl(ending, passed, monkeypatch):
    text = "; Station süd\n\n" + config_text("machine", ["amp-pc"]) + "Later = key\n"
    Path("own.cfg").write_text(text, "utf-8", newline=ending)
    monkeypatch.setenv("LSLAPICFG", "own.cfg")
    assert "own.cfg (LSLAPICFG)" in scope.describe()
    assert passed == []


def test_a_labs_own_file_is_not_passed_over_in_silence(passed):
    Path("lsl_api.cfg").write_bytes(CONFINED)
    assert f"{Path('lsl_api.cfg').absolute()} is not being followed" in scope.describe()
    assert passed == [config_text()]


def test_liblsl_gets_no_name_to_look_up_and_a_dead_dns_holds_nothing_up(passed, monkeypatch):
    dns_is_back = threading.Event()

    def look_up(name, *_):
        if name == "slow-pc":
            dns_is_back.wait(60)
        return [(0, 0, 0, "", ({"amp-pc": "127.0.0.2", "slow-pc": "127.0.0.3"}[name], 0))]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    scope.configure("machine", ["slow-pc", "amp-pc", "127.0.0.4"])
    assert parsed(passed[0])["lab"]["KnownPeers"] == "{127.0.0.1, 127.0.0.2, 127.0.0.4}"
    assert "No address is known for slow-pc" in scope.describe()
    assert scope.late_peers() == []
    dns_is_back.set()
    assert wait_until(scope.late_peers) == ["127.0.0.3"]
    assert scope.cautions() == []


def test_a_peer_whose_address_came_late_is_asked_directly_and_can_be_read(monkeypatch):
    outlet = Outlet(pylsl.StreamInfo(unique_name(), "EEG", 2, 64, "float32", "late"))
    session_id = outlet.get_info().session_id()
    monkeypatch.setattr(discovery, "asking", lambda *given: asking(*given[:2], session_id))
    monkeypatch.setattr(scope, "late_peers", lambda: ["127.0.0.1"])
    monkeypatch.setattr(pylsl, "resolve_streams", lambda seconds: time.sleep(seconds) or [])
    with closing(Inlet(*find_all([outlet]))) as inlet:
        assert outlet.wait_for_consumers(60)
        outlet.push_sample([1, 2])
        assert inlet.pull(60)[0].tolist() == [[1, 2]]
