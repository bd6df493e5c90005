"""What a personal detector's fit came to, in words."""

from ictalert.review.personal.learn import LaterSeizure, Measured
from ictalert.review.scoring.scores import SHORTEST_FOR_A_RATE_S
from ictalert.review.scoring.wording import duration
from streamer.text import listing

_ADVISED_BACKGROUND_S = 120


def fitted_facts(measured: Measured) -> dict[str, str]:
    facts = {
        "Seizures": f"{measured.seizures}, of which it finds {measured.seizures_found}",
        "Other EEG": duration(measured.background_s),
        "Rejected alarms": "none",
    }
    if measured.rejected:
        raised = measured.rejected_still_raised
        facts["Rejected alarms"] = f"{measured.rejected}, of which it would raise {raised}"
    return facts


def later_facts(measured: Measured) -> dict[str, str]:
    return {seizure.place: _delays(seizure) for seizure in measured.later_seizures}


def conclusions(measured: Measured) -> list[str]:
    found = [_on_seizures(measured), _on_background(measured)]
    if measured.added_alarms:
        found.append(
            f"Look at {listing(measured.added_alarms, 5)}: if it is a seizure that nobody marked, "
            "mark it and calibrate again."
        )
    if measured.possible_seizures:
        found.append(
            f"The EEG at {listing(measured.possible_seizures, 5)} is so like the seizures that it "
            "was not learnt as background, and would raise an alarm. If it is a seizure, mark it."
        )
    if measured.plain_seizures:
        found.append(
            f"The seizure at {listing(measured.plain_seizures, 5)} hardly stands out from the "
            "other EEG. Check its time."
        )
    if measured.background_s < _ADVISED_BACKGROUND_S / 2:
        found.append("It saw very little other EEG. Calibrate again when there is more.")
    if measured.rejected:
        found.append(
            "Rejected alarms teach the personal detector only: the general one is as it was."
        )
    return found


def _on_seizures(measured: Measured) -> str:
    later = measured.later_seizures
    if not later:
        return (
            "Too little to measure how many seizures the personal detector finds: it was fitted on "
            "the only one."
        )
    general = sum(one.general_delay_s is not None for one in later)
    both = sum((one.general_delay_s, one.personal_delay_s) != (None, None) for one in later)
    return (
        f"Later seizures, each scored by a fit to those before it: the general detector found "
        f"{general} of {len(later)}, and with the personal one {both}. The file is fitted to all."
    )


def _on_background(measured: Measured) -> str:
    seen_s, added = measured.unseen_background_s, len(measured.added_alarms)
    if not seen_s:
        return "Too little to measure false alarms: that takes ten minutes of other EEG, or more."
    counted = (
        f"In {duration(seen_s)} of later EEG without seizures or rejected alarms, which the fit "
        f"never saw, the personal detector added {added} alarm{'' if added == 1 else 's'}"
    )
    if seen_s < SHORTEST_FOR_A_RATE_S:
        return f"{counted}. That is too little to measure a rate."
    if not added:
        # With none in a time, the rate may still be three in that time (95%, one-sided).
        return f"{counted}; so short a test cannot rule out {3 * 86400 / seen_s:.0f} a day."
    return f"{counted}: {added * 86400 / seen_s:.0f} a day."


def _delays(seizure: LaterSeizure) -> str:
    general, personal = (
        "missed" if delay_s is None else f"after {delay_s:.0f} s"
        for delay_s in (seizure.general_delay_s, seizure.personal_delay_s)
    )
    return f"general {general}, personal {personal}"
