"""Our kernels against their peers, in one run on one thread.

    python benchmarks/kernels.py

The peers get float32, batching and BLAS, and each figure is the best of their variants. Every
result is checked against ours before it is timed.
"""

import os

# OpenBLAS is left to choose the kernel that suits this processor.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
from collections.abc import Callable

import numpy as np
from mne_connectivity import spectral_connectivity_epochs
from scipy import fft, signal
from scipy.linalg import blas
from threadpoolctl import threadpool_info, threadpool_limits

from ictalert import band_coherence, mean_phase_coherence
from streamer.arrays import F32
from streamer.features.extractor import BIN_SPANS
from streamer.kernels.phase import lay_out
from streamer.kernels.welch import WelchCoherence

RATE_HZ = 256
HAMMING = signal.get_window("hamming", RATE_HZ).astype(np.float32)
BAND_MEANS = np.array(
    [[(low <= hz < high) / (high - low) for hz in range(1, 40)] for low, high in BIN_SPANS],
    np.float32,
)


def race(contestants: dict[str, Callable[[], object]], seconds: float = 4.0) -> dict[str, float]:
    """Median seconds a call. They take turns, so that a busy moment slows all alike."""
    times: dict[str, list[float]] = {name: [] for name in contestants}
    deadline = time.perf_counter() + seconds
    while time.perf_counter() < deadline:
        for name, call in contestants.items():
            call()
            for _ in range(5):
                start = time.perf_counter()
                call()
                times[name].append(time.perf_counter() - start)
    return {name: float(np.median(taken)) for name, taken in times.items()}


def report(title: str, times: dict[str, float]) -> None:
    ours = times.pop("ours")
    print(f"{title}: {1000 * ours:.3f} ms")
    for name, taken in sorted(times.items(), key=lambda item: item[1]):
        print(f"  {name}: {1000 * taken:.3f} ms, {taken / ours:.1f} times ours")


def numpy_phasors(x: F32) -> np.ndarray:
    spectrum = fft.rfft(x)
    spectrum *= -1j
    hilbert = fft.irfft(spectrum, overwrite_x=True)
    inverse = 1 / np.sqrt(x * x + hilbert * hilbert)
    phasors = np.empty(x.shape, np.complex64)
    np.multiply(x, inverse, out=phasors.real)
    np.multiply(hilbert, inverse, out=phasors.imag)
    return phasors


def mpc_by_gemm(x: F32) -> F32:
    phasors = numpy_phasors(x)
    return np.abs(phasors @ phasors.conj().T) / x.shape[1]


def mpc_by_herk(x: F32) -> F32:
    """Only the upper triangle, which halves the work."""
    return np.abs(blas.cherk(1 / x.shape[1], numpy_phasors(x).T, trans=2))


def numpy_coherence(x: F32) -> F32:
    segments = np.lib.stride_tricks.sliding_window_view(x, RATE_HZ, axis=1)[:, :: RATE_HZ // 2]
    segments = (segments - segments.mean(axis=2, keepdims=True)) * HAMMING
    spectra = np.ascontiguousarray(fft.rfft(segments)[..., 1:40].transpose(2, 0, 1))
    spectra *= 1 / np.sqrt((spectra.real**2 + spectra.imag**2).sum(axis=2, keepdims=True))
    cross = spectra @ spectra.conj().transpose(0, 2, 1)
    return np.tensordot(BAND_MEANS, cross.real**2 + cross.imag**2, 1)


def mne_coherence(x: F32) -> np.ndarray:
    """Segments go in as epochs. Its window is Hann's and its result unsquared: the same work."""
    epochs = np.lib.stride_tricks.sliding_window_view(x, RATE_HZ, axis=1)[:, :: RATE_HZ // 2]
    low, high = zip(*((low, high - 1) for low, high in BIN_SPANS), strict=True)
    return spectral_connectivity_epochs(
        epochs.transpose(1, 0, 2),
        method="coh",
        mode="fourier",
        sfreq=RATE_HZ,
        fmin=low,
        fmax=high,
        faverage=True,
        verbose="error",
    ).get_data("dense")


def noise(channels: int, samples: int) -> F32:
    x = np.random.default_rng(0).normal(0, 20, (channels, samples))
    return (x + x[0]).astype(np.float32)


def race_mpc(channels: int, rate_hz: int) -> None:
    x = noise(channels, 5 * rate_hz)
    for peer in (mpc_by_gemm, mpc_by_herk):
        np.testing.assert_allclose(np.triu(peer(x)), np.triu(mean_phase_coherence(x)), atol=1e-4)
    contestants = {
        "ours": lambda: mean_phase_coherence(x),
        "NumPy, full product": lambda: mpc_by_gemm(x),
        "NumPy, Hermitian product": lambda: mpc_by_herk(x),
    }
    report(f"MPC of 5 s, {channels} x {rate_hz} Hz", race(contestants))


def race_coherence() -> None:
    x = noise(23, 5 * RATE_HZ)
    lanes = np.empty((3, x.shape[1], 8), np.float32)
    lay_out(x, lanes)
    sliding, out = WelchCoherence(23, RATE_HZ, 9, BIN_SPANS), np.empty((6, 23, 23), np.float32)

    def hop(starts: range = range(7 * RATE_HZ // 2, 4 * RATE_HZ + 1, RATE_HZ // 2)) -> None:
        for start in starts:
            sliding.add_segment(lanes, start)
        sliding.compute(out)

    hop(range(0, 4 * RATE_HZ + 1, RATE_HZ // 2))
    np.testing.assert_allclose(numpy_coherence(x), out, atol=1e-4)
    unsquared = band_coherence(x, RATE_HZ, squared=False)["full"]
    np.testing.assert_allclose(mne_coherence(x)[..., -1], np.tril(unsquared, -1), atol=0.02)
    contestants = {
        "ours": hop,
        "NumPy, recomputing the window": lambda: numpy_coherence(x),
        "mne-connectivity": lambda: mne_coherence(x),
    }
    report("Band coherence for one hop, 23 x 256 Hz", race(contestants))


if __name__ == "__main__":
    with threadpool_limits(1):
        print("BLAS kernels:", {pool.get("architecture") for pool in threadpool_info()} - {None})
        for size in ((23, 256), (64, 512), (256, 1000)):
            race_mpc(*size)
        race_coherence()
