"""``ictalert study``"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ictalert.cli.progress import progress_bar, stoppable
from ictalert.cli.recordings import (
    NotSeizureTextOption,
    SeizureTextOption,
    StreamOption,
    expanded,
)
from streamer.errors import InputError
from streamer.text import printable

_MOST_NOTES = 8


class Name(StrEnum):
    ICTAL = "ictal"
    DISCHARGES = "discharges"
    WAVELET = "wavelet"
    SOURCES = "sources"


class Montage(StrEnum):
    AVERAGE = "average"
    BIPOLAR = "bipolar"
    RECORDED = "recorded"


def study(
    name: Annotated[Name, typer.Argument(help="Which study.")],
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="Recordings, or folders: one a person."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For results.csv and report.html.")],
    events: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="Discharges or conditions, instead of the recordings' own: a table (onset, "
            "duration, eventType), or a folder with X_events.tsv for each recording X.",
        ),
    ] = None,
    label: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="A type of discharge, or a condition. May be repeated."),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="CHANNEL", help="Leave this channel out. May be repeated."),
    ] = None,
    montage: Annotated[Montage | None, typer.Option(help="wavelet: average by default.")] = None,
    piece: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="wavelet: measure over pieces of this length."),
    ] = None,
    forward: Annotated[
        Path | None, typer.Option(metavar="FILE", help="sources: MNE forward model (-fwd.fif).")
    ] = None,
    parcellation: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="sources: lh.NAME.annot, or a folder of .label files."),
    ] = None,
    snr: Annotated[
        float | None, typer.Option(help="sources: signal-to-noise ratio; 3 by default.")
    ] = None,
    stream: StreamOption = None,
    seizure_text: SeizureTextOption = None,
    not_seizure_text: NotSeizureTextOption = None,
) -> None:
    """Run a published connectivity study on your recordings.

    \b
    ictal       channel energy, and coherence in each seizure against just before it
    discharges  links of strong coherence around discharges, by type and region
    wavelet     wavelet phase coherence, against surrogates and between two conditions
    sources     coherence between cortical regions around spikes (needs MNE-Python)
    """
    with stoppable():
        from importlib import import_module
        from inspect import signature

        from ictalert.review.reports.destination import make_folder

        run = getattr(import_module(f"ictalert.studies.{name}.study"), f"study_{name}")
        flags = {
            "--events": ("events", events),
            "--label": ("labels", label),
            "--exclude": ("exclude", exclude),
            "--montage": ("montage", montage and montage.value),
            "--piece": ("piece_s", piece),
            "--forward": ("forward", forward),
            "--parcellation": ("parcellation", parcellation),
            "--snr": ("snr", snr),
            "--stream": ("stream", stream),
            "--seizure-text": ("seizure_texts", seizure_text),
            "--not-seizure-text": ("not_seizure_texts", not_seizure_text),
        }
        options = {}
        for flag, (parameter, value) in flags.items():
            if value is not None:
                if parameter not in signature(run).parameters:
                    raise InputError(f"The {name} study does not take {flag}. Leave it out.")
                options[parameter] = value
        # A folder that cannot be made should not cost the wait.
        make_folder(out, "--out")
        with progress_bar(f"Study: {name}", 1.0) as advance:
            result = run(expanded(paths), on_progress=advance, **options)
            result.write(out)
    notes = result.notes
    if len(notes) > _MOST_NOTES:
        notes = [*notes[: _MOST_NOTES - 1], f"The report has all {len(notes)} notes."]
    for note in notes:
        typer.echo(printable(f"Note: {note}", limit=1000), err=True)
    for line in (*result.summary, f"Wrote {out / 'report.html'} and {out / 'results.csv'}."):
        typer.echo(printable(line, limit=1000))
