"""Gets every kernel ready before a bed needs it. The first time, two processes share the work."""

import subprocess
import sys
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from service.detection.seizure.model import load_model
from service.detection.settings import WarningSettings
from service.detection.warning import BaselineWarning
from streamer.channels.montage import build_montage
from streamer.features.extractor import FeatureExtractor, Window

_LABELS = ("Fp1", "F7", "T7", "P7", "O1", "F3", "C3", "P3")
_PATIENCE_S = 60


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no bed waits for that later."""
    with ExitStack() as stack:
        helper = _Helper(stack)
        with event.install_listener("numba:compile", helper):
            _extract_features()
        helper.wait()
    _run_detectors()


class _Helper(event.Listener):  # type: ignore[misc]
    """Once anything has to be compiled here, has another process fill the cache for the rest."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._was_needed = stack, False
        self._process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: Any) -> None:
        if self._was_needed:
            return
        self._was_needed, nowhere = True, subprocess.DEVNULL
        with suppress(OSError):  # Whatever it leaves undone is compiled here afterwards.
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__],
                cwd=Path(__file__).parents[2],
                stdin=nowhere,
                stdout=nowhere,
                stderr=nowhere,
            )
            self._stack.enter_context(self._process)
            self._stack.callback(self._process.kill)

    def on_end(self, _: Any) -> None:
        pass

    def wait(self) -> None:
        if self._process is not None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_PATIENCE_S)


def _extract_features() -> None:
    noise = np.random.default_rng(0).normal(0.0, 8.0, (64 * 6, len(_LABELS)))
    list(FeatureExtractor(build_montage(_LABELS), len(_LABELS), 64.0).push(noise))


def _run_detectors() -> None:
    """On made-up windows, so that this needs none of the features' kernels."""
    montage = build_montage(_LABELS, kind="average")
    count = len(montage.names)
    lanes, power, mpc, coherence = (
        np.full(shape, 0.5, np.float32)
        for shape in ((1, 640, 8), (39, 8), (count, count), (6, count, count))
    )
    each_channel = np.ones(count), np.zeros(count, np.int64), np.ones(count, bool)
    window = Window(0, 0, lanes, power, mpc, coherence, *each_channel)
    load_model(None).without(None).detector(0.5, montage).push(window)
    warning = BaselineWarning(WarningSettings(learning_s=60), montage)
    for end_s in range(5, 65, 5):
        warning.push(replace(window, end_s=end_s), in_seizure=False)


if __name__ == "__main__":
    _run_detectors()
