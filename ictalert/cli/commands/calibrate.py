"""``ictalert calibrate``"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ictalert.cli.options import ConfigOption
from ictalert.cli.progress import progress_bar, stoppable
from ictalert.cli.recordings import (
    NotSeizureTextOption,
    SeizureTextOption,
    StreamOption,
    note,
    read_options,
)
from streamer.errors import InputError
from streamer.text import listing


class Which(StrEnum):
    WARNING = "warning"
    SEIZURE = "seizure"
    BOTH = "both"


def calibrate(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR", help="One patient's annotated recordings.", show_default=False
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.toml", help="The settings file to write.")],
    budget: Annotated[
        float, typer.Option(metavar="RATE", help="False warnings allowed in an armed hour.")
    ] = 0.15,
    config: ConfigOption = None,
    person: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whom to take, if DIR holds several people.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")
    ] = False,
    stream: StreamOption = None,
    seizure_text: SeizureTextOption = None,
    not_seizure_text: NotSeizureTextOption = None,
    alarm: Annotated[Which, typer.Option(help="Which alarm to fit.")] = Which.WARNING,
) -> None:
    """Tune the warning to one patient, or fit them a seizure detector.

    For the warning, it chooses pairs, direction and threshold on the earlier recordings, and tests
    them against chance on the later ones. A personal seizure detector needs one seizure and two
    minutes of other EEG, and watches beside the general one. DIR can be what 'export' wrote.
    """
    with stoppable():
        from dataclasses import replace

        from ictalert.review.calibration import outcome
        from ictalert.review.calibration.calibrate import Calibration, calibrate
        from ictalert.review.dataset import find_people
        from ictalert.review.output import open_private
        from ictalert.review.personal.learn import learn
        from ictalert.review.reports.destination import check_destination
        from service.settings.loading import load_settings

        if not 0.001 <= budget <= 60:
            raise InputError(f"--budget is {budget:g}. Give from 0.001 to 60 warnings an hour.")
        settings = load_settings(config)
        skipped: list[str] = []
        people = find_people(
            folder,
            patterns=[person] if person else (),
            on_skip=skipped.append,
            options=read_options(stream, seizure_text, not_seizure_text),
            on_wording=note,
        )
        if len(people) > 1:
            raise InputError(
                f"{folder} holds {len(people)} people: {listing([one.name for one in people], 6)}. "
                "Give one patient's folder, or choose with --person."
            )
        check_destination(out, people[0].timelines, config)
        for timeline in people[0].timelines:
            for text in timeline.notes:
                note(f"Warning: {text}")
        (patient,) = people
        # This comes first because it takes seconds, and may refuse the recordings.
        learnt = None if alarm == Which.WARNING else learn(patient, settings, progress_bar)
        if alarm == Which.SEIZURE:
            given = settings.for_bed(patient.name)
            calibration = Calibration(patient.name, budget, given, None, [], of_warning=False)
        else:
            calibration = calibrate(patient, settings, budget, progress_bar)
        if learnt:
            calibration = calibration.with_detector(learnt)
        calibration = replace(calibration, skipped=skipped + calibration.skipped)
        with open_private(out) as file:
            file.write(outcome.as_toml(calibration))
    if as_json:
        print(outcome.as_json(calibration))
    else:
        outcome.print_calibration(calibration)
        note(
            f"Wrote {out}. Give it to run --config, as a bed's calibration, or to a running bed "
            "with 'ictalert use-calibration'."
        )
