"""How often the chance test passes warnings that know nothing of the seizures, and ones that do.

    python benchmarks/chance_test.py [--trials 400] [--hours 72] [--seizures 12]

No EEG is involved: seizures and warnings are drawn as times. Warnings are unarmed for 10 minutes
after each seizure, and none is raised then.
"""

import argparse
from collections.abc import Callable

import numpy as np

from ictalert.review.scoring.chance import chance_test
from ictalert.review.scoring.prediction import PredictionCounts, score_prediction
from ictalert.review.scoring.spans import without
from streamer.arrays import F64

Random = np.random.Generator
Onsets = Callable[[Random, float, int], F64]
Warner = Callable[[Random, float, F64], F64]
UNARMED_S = 600.0


def regular(jitter: float) -> Onsets:
    """Evenly spaced, give or take this share of the spacing."""

    def onsets(random: Random, length_s: float, count: int) -> F64:
        places = np.arange(count) + random.random() + random.uniform(-jitter, jitter, count)
        return places * length_s / count % length_s

    return onsets


def clustered(random: Random, length_s: float, count: int) -> F64:
    """In threes, 5 to 80 minutes apart."""
    gaps_s = random.uniform(300, 4800, (count // 3, 3))
    return (random.uniform(0, length_s, (count // 3, 1)) + gaps_s.cumsum(axis=1)).ravel() % length_s


def clock(minutes: float) -> Warner:
    def warn(random: Random, length_s: float, onsets_s: F64) -> F64:
        return np.arange(random.uniform(0, 60 * minutes), length_s, 60 * minutes)

    return warn


def predictor(sensitivity: float, false_per_h: float) -> Warner:
    """Warns 4 to 10 minutes ahead of some seizures, and otherwise at random."""

    def warn(random: Random, length_s: float, onsets_s: F64) -> F64:
        known_s = onsets_s[random.random(len(onsets_s)) < sensitivity]
        false_s = random.uniform(0, length_s, random.poisson(false_per_h * length_s / 3600))
        return np.concatenate([known_s - random.uniform(240, 600, len(known_s)), false_s])

    return warn


SEIZURES: dict[str, Onsets] = {
    "like clockwork": regular(0),
    "regular": regular(0.25),
    "clustered": clustered,
    "random": lambda random, length_s, count: random.uniform(0, length_s, count),
}
BLIND = {
    **{f"clock, {minutes} min": clock(minutes) for minutes in (10, 20, 30, 35, 45, 60, 120, 360)},
    **{f"random, {rate} an hour": predictor(0, rate) for rate in (0.15, 1, 3)},
}
KNOWING = {
    "all seizures, 0.15 false an hour": predictor(1, 0.15),
    "80% of seizures, 0.15 false an hour": predictor(0.8, 0.15),
    "all seizures, 1 false an hour": predictor(1, 1),
}


def trial(
    random: Random, onsets: Onsets, warner: Warner, hours: float, seizures: int
) -> PredictionCounts:
    whole = [(0.0, 3600 * hours)]
    onsets_s = np.sort(onsets(random, 3600 * hours, seizures))
    armed = without(whole, [(at_s, at_s + UNARMED_S) for at_s in onsets_s.tolist()])
    raised_s = warner(random, 3600 * hours, onsets_s)
    raised_s = raised_s[np.searchsorted(np.ravel(armed), raised_s) % 2 == 1]
    return score_prediction(
        [(at_s, at_s + 60) for at_s in onsets_s.tolist()],
        [(at_s, at_s + 60) for at_s in raised_s.tolist()],
        armed,
        whole,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--hours", type=float, default=72)
    parser.add_argument("--seizures", type=int, default=12)
    given = parser.parse_args()
    random = np.random.default_rng(0)
    print(
        f"{'Better than chance, with seizures':36}", *(f"{name:>14}" for name in SEIZURES), end=""
    )
    print("  False an hour")
    for name, warner in (BLIND | KNOWING).items():
        shares, total = [], PredictionCounts()
        for onsets in SEIZURES.values():
            runs = [
                trial(random, onsets, warner, given.hours, given.seizures)
                for _ in range(given.trials)
            ]
            shares.append(np.mean([chance_test([r]).verdict == "better_than_chance" for r in runs]))
            total = sum(runs, total)
        rate = 3600 * total.false_warnings / total.armed_clear_s
        print(f"{name:36}", *(f"{share:14.1%}" for share in shares), f"{rate:14.2f}", flush=True)


if __name__ == "__main__":
    main()
