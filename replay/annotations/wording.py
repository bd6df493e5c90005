"""Which events are seizures, by what they are called."""

import re
from collections.abc import Iterable

from replay.source import Event, Seizure

# "sz" also opens every SzCORE type, such as sz_foc_ia. The Temple University corpus has its own.
_SEIZURE = {
    *("sz", "seiz", "seizure", "ictal"),
    *("fnsz", "gnsz", "spsz", "cpsz", "absz", "tnsz", "cnsz", "tcsz", "atsz", "mysz"),
}
_BACKGROUND = {"bckg"}
_END = {"end", "ends", "ended", "off", "offset", "stop", "stops"}
_NOT_ONE = {"no", "non", "not", "free", "pre", "post", "inter", "after", "before", "possible"}
# Evidence clips note the service's alarms. Scoring those against themselves would be perfect.
_OUR_OWN = "ictalert "


def seizures_among(events: Iterable[Event]) -> list[Seizure] | None:
    """None if no event is a seizure or says that there was none.

    A seizure is one event with a duration, or a mark for its start and a later one for its end. A
    start that nothing ends has duration 0.
    """
    seizures: list[Seizure] = []
    annotated = awaiting_end = False
    for onset_s, duration_s, text in sorted(events):
        words = set(re.findall("[a-z]+", text.casefold()))
        annotated = annotated or bool(words & _BACKGROUND)
        if text.startswith(_OUR_OWN):
            continue
        if not words & _SEIZURE or words & _NOT_ONE or "?" in text:
            continue
        if not words & _END:
            seizures.append(Seizure(onset_s, duration_s))
            awaiting_end = True
        elif awaiting_end:
            seizures[-1] = Seizure(seizures[-1].onset_s, onset_s - seizures[-1].onset_s)
            awaiting_end = False
    return seizures if seizures or annotated else None
