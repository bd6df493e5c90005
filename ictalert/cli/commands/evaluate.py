"""``ictalert evaluate``"""

from pathlib import Path
from typing import Annotated

import typer

from ictalert.cli.options import ConfigOption, PresetOption
from ictalert.cli.progress import progress_bar, stoppable
from ictalert.cli.recordings import (
    NotSeizureTextOption,
    SeizureTextOption,
    StreamOption,
    note,
    read_options,
)

# The most that a process pool can have on Windows.
MAX_JOBS = 61


def evaluate(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR",
            help="A CHB-MIT download, a BIDS tree, one patient's folder, or folders of clips.",
            show_default=False,
        ),
    ],
    config: ConfigOption = None,
    preset: PresetOption = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the scores as JSON, and nothing else.")
    ] = False,
    jobs: Annotated[
        int, typer.Option(metavar="N", help="Processes to use. Each takes whole patients or clips.")
    ] = 1,
    people: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Only these people, as in 'PN*'. May be repeated."),
    ] = None,
    curve: Annotated[
        bool, typer.Option("--curve", help="Also print the seizure alarm at other thresholds.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write the scores as one page.")
    ] = None,
    stream: StreamOption = None,
    seizure_text: SeizureTextOption = None,
    not_seizure_text: NotSeizureTextOption = None,
    keep: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Keep finished scores here for later runs. Otherwise they are in your cache "
            "until the run ends.",
        ),
    ] = None,
) -> None:
    """Score the alarms against annotated seizures.

    Runs the live monitor over each person's recordings. Nobody is scored by a model that saw them,
    and no EEG by a calibration that was tuned on it. If it is stopped, run it again: it goes on
    from the patients and clips that were finished.
    """
    with stoppable():
        import json
        from concurrent.futures import BrokenExecutor
        from dataclasses import asdict, replace

        from ictalert.review.dataset import find_people
        from ictalert.review.evaluation.evaluate import evaluate
        from ictalert.review.evaluation.resume import Kept
        from ictalert.review.evaluation.terminal import print_evaluation
        from ictalert.review.reports.destination import check_destination, make_folder
        from service.settings.loading import load_settings
        from streamer.errors import InputError

        if not 1 <= jobs <= MAX_JOBS:
            raise InputError(f"--jobs is {jobs}. Give a number from 1 to {MAX_JOBS}.")
        settings = load_settings(config, preset=preset and preset.value)
        skipped: list[str] = []
        wording: list[str] = []
        found = find_people(
            folder,
            patterns=people or (),
            on_skip=skipped.append,
            options=read_options(stream, seizure_text, not_seizure_text),
            on_wording=wording.append,
        )
        if report:
            check_destination(report, [one for person in found for one in person.timelines], config)
        kept = Kept(keep) if keep else Kept.in_cache()
        if keep:
            make_folder(keep, "--keep")
        try:
            evaluation = evaluate(
                str(folder),
                found,
                settings,
                skipped=skipped,
                processes=jobs,
                progress=progress_bar,
                kept=kept,
            )
        except BrokenExecutor:
            note("Error: a worker was killed, perhaps for lack of memory. Try fewer --jobs.")
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            if not kept.paths:
                raise
            note(f"Stopped. Run it again to go on: {len(kept.paths)} finished parts are kept.")
            raise typer.Exit(1) from None
        finally:
            if kept.problem:
                note(f"Warning: {kept.problem} A run that is stopped starts again; try --keep DIR.")
        if kept.reused:
            note(f"{kept.reused} parts were taken from an earlier run with the same inputs.")
        evaluation = replace(evaluation, notes=wording + evaluation.notes)
        if as_json:
            print(json.dumps(asdict(evaluation), allow_nan=False))
        else:
            print_evaluation(evaluation, curve)
        if report:
            from ictalert.review.reports.evaluation import write_evaluation_report

            write_evaluation_report(report, evaluation)
        if not keep:
            kept.discard()
