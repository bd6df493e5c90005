"""How often the source study finds two coupled sources, over every pair of the sphere's regions.

    python benchmarks/source_recovery.py

Both regions always carry an alpha rhythm, and share it only in the second around each of 40 marks.
Every source adds white noise, which at the 19 electrodes is twice as large as the rhythms. A pair
is found if its alpha coherence rises more than any other pair's. The same head makes the signal
and inverts it, so this is the best case.
"""

from itertools import combinations

import numpy as np

from ictalert.studies.sources.coherence import BANDS, interval_spectra, region_coherence
from ictalert.studies.sources.head import spherical_head
from ictalert.studies.sources.inverse import minimum_norm, surface_laplacian

LABELS = "FP1 FP2 F7 F3 FZ F4 F8 T7 C3 CZ C4 T8 P7 P3 PZ P4 P8 O1 O2"
RATE_HZ = 128
SPIKES = 40


def main() -> None:
    head = spherical_head(LABELS.split())
    generator = np.random.default_rng(0)
    count = 3 * SPIKES * RATE_HZ
    low_hz, high_hz = BANDS["alpha"]
    hertz = np.fft.rfftfreq(count, 1 / RATE_HZ)
    spectra = np.fft.rfft(generator.standard_normal((2, count)))
    rhythms = np.fft.irfft(spectra * ((low_hz <= hertz) & (hertz < high_hz)))
    rhythms[1] = np.where(np.arange(count) // RATE_HZ % 3 == 1, np.roll(rhythms[0], 3), rhythms[1])
    background = head.lead_field @ generator.standard_normal((head.lead_field.shape[1], count))
    fields = [head.lead_field[:, sources].mean(axis=1) for sources in head.regions.values()]
    pairs = list(combinations(fields, 2))
    for name, inverse in (
        ("minimum norm", minimum_norm(head.lead_field, 3)),
        ("surface Laplacian", surface_laplacian(head.lead_field, head.neighbours, 3)),
    ):
        to_regions = np.stack([inverse[sources].mean(axis=0) for sources in head.regions.values()])
        found = 0
        for index, pair in enumerate(pairs):
            active = np.column_stack(pair) @ rhythms
            channels = active / active.std() + 2 * background / background.std()
            epochs = [interval_spectra(one, high_hz) for one in np.hsplit(channels, SPIKES)]
            coherence, _ = region_coherence(np.stack(epochs), to_regions, {"": (low_hz, high_hz)})
            found += int(np.argmax(coherence[1] - coherence[0]) == index)
        print(f"{name}: {found} of {len(pairs)} pairs found")


if __name__ == "__main__":
    main()
