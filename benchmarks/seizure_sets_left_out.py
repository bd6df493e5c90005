"""Train a seizure model in which each fold leaves out one whole data set.

    python benchmarks/seizure_sets_left_out.py DIR sets.json
    ICTALERT_SEIZURE__MODEL=sets.json ictalert evaluate DIR

A set is the people whose names start with the same letters, as chb01 and chb_unknownA do.
"""

import argparse
import re
from collections import defaultdict
from pathlib import Path

from ictalert.review.dataset import find_people
from ictalert.review.training.examples import Examples, examples_of
from ictalert.review.training.train import train


def sets_of(people: list[Examples]) -> list[list[str]]:
    sets = defaultdict(list)
    for examples in people:
        sets[re.split("[^A-Za-z]", examples.person)[0]].append(examples.person)
    return list(sets.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    people = [examples_of(person) for person in find_people(arguments.folder)]
    arguments.out.write_text(train(people, left_out=sets_of(people)).to_json())


if __name__ == "__main__":
    main()
