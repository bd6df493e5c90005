"""``ictalert train``"""

from pathlib import Path
from typing import Annotated

import typer

from ictalert.cli.progress import progress_bar, stoppable
from ictalert.cli.recordings import (
    NotSeizureTextOption,
    SeizureTextOption,
    StreamOption,
    note,
    read_options,
)


def train(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR",
            help="Annotated recordings, laid out as for 'ictalert evaluate'.",
            show_default=False,
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE.json", help="Where to write the model.")
    ] = Path("seizure-model.json"),
    credit: Annotated[
        str, typer.Option(metavar="TEXT", help="Whose data this is. Kept in the model's file.")
    ] = "",
    without_coherence: Annotated[
        bool,
        typer.Option(
            "--without-coherence", help="Leave out MPC and coherence, to see their worth."
        ),
    ] = False,
    seed: Annotated[
        int, typer.Option(min=0, help="The same seed and recordings give the same model.")
    ] = 0,
    stream: StreamOption = None,
    seizure_text: SeizureTextOption = None,
    not_seizure_text: NotSeizureTextOption = None,
) -> None:
    """Fit a seizure model to annotated recordings. Takes some minutes.

    Use it with the setting seizure.model. The file also holds weights that leave each person out,
    so 'ictalert evaluate' can score the same folder honestly.
    """
    with stoppable():
        from ictalert.review.dataset import find_people
        from ictalert.review.output import open_private
        from ictalert.review.training.examples import examples_of
        from ictalert.review.training.train import train
        from streamer.errors import InputError

        if out.suffix.lower() != ".json":
            raise InputError(f"--out is {str(out)!r}. Give a name that ends in .json.")
        people = find_people(
            folder,
            on_skip=lambda reason: note(f"Skipped: {reason}"),
            options=read_options(stream, seizure_text, not_seizure_text),
            on_wording=note,
        )
        # Opened first, so that a place that cannot be written is found before the work is done.
        with open_private(out) as file:
            examples = []
            with progress_bar("Measuring", len(people)) as advance:
                for person in people:
                    examples.append(examples_of(person, seed, on_skip=note))
                    advance(len(examples))
            with progress_bar("Fitting", 1.0) as advance:
                model = train(
                    examples,
                    credit=credit,
                    seed=seed,
                    without_coherence=without_coherence,
                    on_progress=advance,
                )
            file.write(model.to_json())
    seizures = sum(person.seizures for person in examples)
    print(f"Wrote {out}, fitted to {seizures} seizures in the recordings of {len(people)} people.")
    if sum(person.seizures > 0 for person in examples) < 2:
        print("Too few people have seizures to set its threshold on others, so that is untested.")
    print("To use it, set model to this file under [seizure] in the settings.")
