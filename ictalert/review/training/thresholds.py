"""Sets a network's threshold by the false alarms that it raises on unaltered EEG."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ictalert.review.training.corpus import Corpus
from ictalert.review.training.fitting import logits_of
from service.detection.seizure.v2.detector import FEW_CHANNELS, OPENING_WINDOWS
from service.detection.seizure.v2.network import Network
from service.detection.seizure.v2.rule import AT_REST, summed

FALSE_PER_DAY = 24.0
"""From single fits that never saw the device. The joined network gives far fewer."""
FALSE_OPENINGS = 0.015
"""The share of streams that may have an alarm in their first minute."""

_TAIL = 20
_MERGE_S = 90
_LOWEST = -0.3
"""The estimate rests on few alarms. Under this lies ordinary EEG, whatever those few suggest."""


class FalseAlarms:
    """The height of each false alarm that a low enough threshold would give, for one stage.

    Streams with few channels are counted apart, since they need a threshold of their own.
    """

    def __init__(self, corpus: Corpus, opening: bool) -> None:
        self._corpus, self._opening = corpus, opening
        self._peaks: dict[bool, list[float]] = defaultdict(list)
        self._allowed: dict[bool, float] = defaultdict(float)

    def count(self, network: Network, people: Sequence[int]) -> None:
        """Add the streams of people whom the network never saw."""
        for person, span, run in self._corpus.runs:
            judged = (run.learnt < OPENING_WINDOWS) == self._opening
            which = np.flatnonzero(judged & run.quiet)
            # Shorter clips are mostly cut from around seizures, and are no everyday EEG.
            is_everyday = run.quiet.all() if self._opening else len(which) > 0
            if (
                run.altered
                or person not in people
                or len(judged) < OPENING_WINDOWS
                or not is_everyday
            ):
                continue
            logits = logits_of(network, self._corpus.windows, span.start + which)
            evidence = np.array(list(accumulate(logits.tolist(), summed, initial=AT_REST)))
            few = run.channels <= FEW_CHANNELS
            self._allowed[few] += (
                FALSE_OPENINGS if self._opening else FALSE_PER_DAY * len(which) / 86400
            )
            while evidence.max() > -np.inf:
                top = int(evidence.argmax())
                self._peaks[few].append(evidence[top])
                evidence[max(top - _MERGE_S, 0) : top + _MERGE_S] = -np.inf

    def thresholds(self) -> tuple[float, float]:
        """For most montages, and for few channels, which is never the lower."""
        usual, few = (
            threshold_for(self._peaks[kind], self._allowed[kind]) for kind in (False, True)
        )
        return usual, max(usual, few)


def threshold_for(peaks: Sequence[float], allowed: float) -> float:
    """The height that ``allowed`` of the peaks are expected to pass.

    That is one or two peaks, or a fraction of one, so it is read from an exponential tail fitted to
    the highest twenty. With fewer, the network's own threshold stands unless a peak passes it.
    """
    highest = sorted(peaks, reverse=True)
    count = max(_TAIL, math.ceil(allowed))
    if len(highest) <= count:
        return max([0.0, *highest])
    excess = float(np.mean(highest[:count])) - highest[count]
    return max(highest[count] + excess * math.log(count / allowed), _LOWEST)
