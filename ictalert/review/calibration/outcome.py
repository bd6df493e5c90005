"""What a calibration came to: in words, as JSON and as a settings file."""

import json
from dataclasses import asdict
from textwrap import wrap
from typing import Any

import tomli_w

from ictalert.review.calibration.calibrate import Calibration
from ictalert.review.evaluation.terminal import (
    plain_console,
    print_facts,
    print_heading,
    print_list,
)
from ictalert.review.personal import wording as personal
from ictalert.review.scoring.wording import against_chance, duration, prediction_facts
from service.settings.model import VERSION
from streamer.text import printable

SCHEMA = 1
# With no false warning in a time, the rate may still be three in that time (95%, one-sided).
_RULE_OF_THREE = 3


def conclusions(calibration: Calibration) -> list[str]:
    found = _on_the_warning(calibration) if calibration.of_warning else []
    if calibration.personal is None:
        return found
    return [f"The warning. {text}" for text in found] + personal.conclusions(calibration.personal)


def _on_the_warning(calibration: Calibration) -> list[str]:
    tuning, budget = calibration.tuning, f"{calibration.budget_per_h:g} false warnings an hour"
    if tuning is None:
        return [
            "Too little data: nothing was tuned, and the settings are unchanged. Tuning takes an "
            "hour of armed EEG in the earlier part, and a verdict three seizures in the later."
        ]
    found = [f"On the later recordings, {against_chance(tuning.later)}."]
    if tuning.later.chance.verdict != "better_than_chance":
        found.append("Nothing here shows that these warnings predict this patient's seizures.")
    if not tuning.is_fitted_to_seizures:
        found.append(
            "No setting warned of an earlier seizure within the budget, so only the threshold "
            "was tuned."
            if tuning.earlier.counts.seizures
            else "The earlier part has no seizure to learn from, so only the threshold was tuned."
        )
    if not tuning.within_budget:
        found.append(f"No setting kept to {budget}; this is the quietest.")
    later = tuning.later.counts
    allowed = calibration.budget_per_h * later.armed_clear_s / 3600
    if later.false_warnings > allowed:
        found.append(f"The later recordings went over the budget of {budget}.")
    elif allowed < _RULE_OF_THREE:
        needed_s = 3600 * _RULE_OF_THREE / calibration.budget_per_h
        found.append(
            f"{duration(later.armed_clear_s)} of later armed time is too little to confirm a "
            f"budget of {budget}: that takes at least {duration(needed_s)}."
        )
    return found


def print_calibration(calibration: Calibration) -> None:
    console, warning = plain_console(), calibration.settings.warning
    print_list(console, "Files not used", calibration.skipped)
    if tuning := calibration.tuning:
        print_heading(console, f"{calibration.person}: tuned up to {tuning.until}")
        pairs = ", ".join(" / ".join(pair) for pair in warning.pairs)
        threshold = f"{warning.threshold_sd:g} SD and a change of {warning.min_change:.0%}"
        chosen = {
            "Direction": warning.direction,
            "Pairs": pairs or "those of the selected channels and of each quarter of the head",
            "Threshold": threshold,
        }
        print_facts(console, chosen)
        for title, scores in (
            ("Earlier recordings: tuned on, so these figures flatter", tuning.earlier),
            ("Later recordings, with the settings as they were", tuning.later_untuned),
            ("Later recordings, with the tuned settings", tuning.later),
        ):
            print_heading(console, title)
            print_facts(console, prediction_facts(scores))
    if measured := calibration.personal:
        print_heading(console, f"{calibration.person}: what the personal detector was fitted on")
        print_facts(console, personal.fitted_facts(measured))
        if measured.later_seizures:
            print_heading(console, "Each later seizure, with a fit to those before it")
            print_facts(console, personal.later_facts(measured))
    print_list(console, "Verdict", conclusions(calibration))


def as_json(calibration: Calibration) -> str:
    tuning = calibration.tuning
    verdict = tuning.later.chance.verdict if tuning else "too_little_data"
    body = {
        "schema": SCHEMA,
        "person": calibration.person,
        "budget_per_h": calibration.budget_per_h,
        "verdict": verdict if calibration.of_warning else None,
        "conclusions": conclusions(calibration),
        "warning": calibration.settings.warning.model_dump(mode="json"),
        "tuning": tuning and asdict(tuning),
        "personal": calibration.personal and asdict(calibration.personal),
        "skipped": calibration.skipped,
    }
    return json.dumps(body, allow_nan=False)


def as_toml(calibration: Calibration) -> str:
    """A tuned warning in full, since defaults may change, and whatever else it was tuned with."""
    settings, tuning = calibration.settings, calibration.tuning
    until = f", tuned up to {tuning.until}" if tuning else ""
    remarks = [f"ictalert calibration for {calibration.person}{until}.", *conclusions(calibration)]
    lines = [f"# {line}" for text in remarks for line in wrap(printable(text, limit=2000), 98)]
    document: dict[str, Any] = {"version": VERSION}
    if "montage" in settings.model_fields_set:
        document["montage"] = settings.montage
    given: dict[str, Any] = {"mode": "json", "exclude_unset": True, "exclude_none": True}
    tables = {
        "warning": settings.warning.model_dump(
            exclude={"enabled", "paper_threshold"}, exclude_unset=not calibration.of_warning
        ),
        "input": settings.input.model_dump(**given),
        "quality": settings.quality.model_dump(**given),
        "seizure": settings.seizure.model_dump(**given, exclude={"held_out", "model"}),
        "calibrated": settings.calibrated.model_dump(**given),
    }
    if settings.personal.weights:
        tables["personal"] = settings.personal.model_dump()
    if settings.seizure.model:
        tables["seizure"]["model"] = str(settings.seizure.model.absolute())
    document |= {name: table for name, table in tables.items() if table}
    return "\n".join([*lines, "", tomli_w.dumps(document, multiline_strings=True)])
