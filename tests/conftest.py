"""What every test shares: LSL confined to this machine, and the real EEG if there is any."""

import os
import re
import signal
import sys
import tempfile
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# The session id hides these streams from any other LSL program on the machine, and the reverse.
# Without the tuning, a search asks most outlets only in its last 0.2 s, and can miss them.
LOOPBACK_LSL = f"""
[ports]
IPv6 = disable
PortRange = 256
[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = test-{uuid.uuid4().hex}
[tuning]
MulticastMinRTT = 0.02
UnicastMinRTT = 0.4
[log]
level = -2
"""

LIBRARIES = "aiosmtpd|mne|mne_connectivity|mne_lsl|nibabel|playwright|pyedflib"

# Folders and files that take the most time. `make test` leaves them to `make test-slow`.
SLOW = (
    "tests/ictalert/review/test_analyze.py",
    "tests/ictalert/review/test_calibrate.py",
    "tests/ictalert/review/test_evaluate.py",
    "tests/ictalert/review/test_reports.py",
    "tests/ictalert/review/test_train.py",
    "tests/ictalert/studies/",
    "tests/replay/test_amplifier.py",
    "tests/service/detection/test_devices.py",
    "tests/service/live/test_faults.py",
    "tests/service/live/test_proofs.py",
    "tests/service/live/test_run.py",
    "tests/service/live/test_standby.py",
    "tests/service/live/test_windows.py",
    "tests/service/web/",
)


def pytest_itemcollected(item):
    if item.nodeid.startswith(SLOW):
        item.add_marker("slow")


def pytest_configure(config):
    """liblsl reads its settings once in a process, so they must be there before any test loads."""
    folder = tempfile.TemporaryDirectory(prefix="ictalert-tests-")
    config.add_cleanup(folder.cleanup)
    path = Path(folder.name) / "lsl.cfg"
    path.write_text(LOOPBACK_LSL)
    os.environ["LSLAPICFG"] = str(path)
    if sys.platform == "win32":
        vars(sys.modules["_winapi"]).pop("CopyFile2", None)  # Wine lacks it; shutil does without.
    elif signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: None)  # Or services inherit the nohup.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in [name for name in os.environ if name.startswith("ICTALERT_")]:
        if name != "ICTALERT_DATA":
            del os.environ[name]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs everything, so a test that skips there is a test that was lost."""
    report = yield
    if report.skipped and os.environ.get("TESTS_MUST_RUN"):
        report.outcome = "failed"
        report.longrepr = f"Skipped in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    """Under Wine, the libraries that only some tests use are not installed."""
    report = yield
    missing = report.failed and re.search(rf"No module named '({LIBRARIES})'", report.longreprtext)
    if missing and not os.environ.get("TESTS_MUST_RUN"):
        report.outcome = "skipped"
        report.longrepr = report.nodeid, 1, f"Skipped: {missing[1]} is not installed"
    return report


@pytest.fixture(scope="session")
def eeg():
    """The folder of real recordings."""
    folder = os.environ.get("ICTALERT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("ICTALERT_DATA does not name the folder of real EEG")
    return Path(folder).resolve()
