"""Programs written against a release keep working, and what it stored opens whole."""

import json

import numpy as np
import pytest

from replay.timeline import open_timeline
from tests.processes import Processes, processes, unique_name, wait_until  # noqa: F401
from tests.releases import stored, surface
from tests.releases.code import RELEASES, released_code

# ruff: noqa: F811


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture
def expected(release):
    return json.loads((release / "expected.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("served")) as started:
        return set(surface.live_service(started))


def gone(release, present, *kinds):
    lines = (release / "surface.txt").read_text("utf-8").splitlines()
    promised = {line for line in lines if line.split()[0] in kinds}
    assert {line.split()[0] for line in promised} == set(kinds)
    return sorted(promised - set(present))


def holds(whole, part):
    """Whether ``whole`` is ``part``, but for added keys."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], part[key]) for key in part)
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_python_names_and_arguments_stay(release):
    assert gone(release, surface.python_names(), "python") == []


def test_commands_and_flags_stay(release):
    assert gone(release, surface.commands(), "command") == []


def test_settings_keep_their_names_types_and_ranges(release):
    assert gone(release, surface.settings(), "setting") == []


def test_kind_state_and_priority_gain_no_value(release):
    assert gone(release, surface.closed_sets(), "closed") == []


def test_messages_requests_routes_and_metrics_stay(release, served):
    assert gone(release, served, "message", "request", "route", "metric") == []


@pytest.mark.parametrize("name", ["settings.toml", "calibration.toml"])
def test_a_settings_file_gives_every_bed_the_same_values(release, expected, name):
    assert holds(stored.settings_in(release, name), expected[name])


def test_a_model_gives_the_same_scores_and_alarms(release, expected, tmp_path):
    judged = stored.judged_by_model(release, tmp_path)
    assert judged["alarms"] == expected["model"]["alarms"] != []
    np.testing.assert_allclose(judged["logits"], expected["model"]["logits"], atol=0.01)


def test_a_data_folder_opens_whole_with_its_seizure_still_waiting(release, expected, processes):
    messages = expected["journal"]
    (seizure,) = [message for message in messages if message["kind"] == "seizure"]
    folder = stored.data_folder(release, processes.folder / "data")
    released = released_code(release.name, processes.folder)
    saving = processes.python(release / "save_clip.py", folder, json.dumps(seizure), env=released)
    assert saving.wait() == 0, saving.err
    (clip,) = folder.glob("clips/*")
    saved = clip.read_bytes()

    listed = processes.run("alarms", "--data-dir", folder, "--json")
    assert holds([json.loads(line) for line in listed.out.splitlines()], messages)

    service = processes.service("--stream", unique_name(), "--data-dir", folder)
    assert holds(service.history()[: len(messages)], messages)
    assert holds(service.status()["active"][0], seizure)
    assert service.fetch(f"/page/clips/{seizure['id']}") == (200, saved.decode("utf-8", "replace"))
    service.ask("ack", id=seizure["id"])
    states = [message["state"] for message in service.history() if message["id"] == seizure["id"]]
    assert states == ["raised", "acknowledged", "cleared"]

    samples = np.concatenate([block.samples for block in open_timeline([clip]).blocks()])
    np.testing.assert_allclose(samples, np.load(folder / "sent.npy"), atol=0.02)
