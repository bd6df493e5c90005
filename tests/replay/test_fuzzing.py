"""Damaged input gives a sound result or one clean line; any other exception fails the test."""

import math
import os
import random

import numpy as np
import pytest

from replay.amplifier import parse_fault
from replay.annotations.chbmit import read_seizures_file, read_summary
from replay.annotations.events_tsv import read_events
from replay.timeline import open_timeline
from streamer.errors import InputError
from tests.replay.edf_files import counting, time_keeping, write_edf

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "600"))
TOKENS = [
    *b"0 -1 99999999 1e308 1e-308 nan inf -inf 0.0001 , . + - _ EDF+D 1,234".split(),
    *(b"        ", b"\0", b"\x14", b"\x15", b"\t", b"\n", b'"', b"\xff\xfe", "\xb2".encode()),
]


def mutants(data):
    chance = random.Random(0)
    for _ in range(ROUNDS):
        mutant = bytearray(data)
        for _ in range(chance.randint(1, 4)):
            # Numbers are where a parser is most easily hurt.
            at = max(chance.choices(range(len(data)), k=4), key=lambda i: data[i : i + 1].isdigit())
            token = chance.choice([chance.choice(TOKENS), chance.randbytes(chance.randint(1, 4))])
            action = chance.random()
            if action < 0.75:
                mutant[at : at + len(token)] = token
            elif action < 0.95:
                mutant[at : at + chance.randint(0, 8)] = token
            else:
                del mutant[at:]
        yield bytes(mutant)


def fuzz(path, data, check):
    refusals = []
    for mutant in mutants(data):
        path.write_bytes(mutant)
        try:
            check(path)
        except InputError as error:
            refusals.append(str(error))
    assert all(message.isprintable() and len(message) < 600 for message in refusals)
    assert 0 < len(refusals) < ROUNDS, "the mutations must reach both outcomes"


def check_times(events):
    assert all(math.isfinite(event[0]) and 0 <= event[1] < math.inf for event in events)


@pytest.mark.parametrize("bdf", [False, True])
def test_damaged_recordings(tmp_path, bdf):
    def check(path):
        timeline = open_timeline([path])
        position_s = 0
        for block in timeline.blocks():
            assert block.start_s >= position_s - 1e-6
            assert block.samples.shape[1] == len(block.header.labels)
            assert np.isfinite(block.samples).all()
            position_s = block.stop_s
        assert position_s == pytest.approx(timeline.duration_s)
        check_times(timeline.seizures)
        timeline.time_at(position_s)

    tals = time_keeping([0, 1, 7])
    tals[1] += b"+1.5\x152\x14seizure\x14\0"
    path = tmp_path / "night.edf"
    write_edf(path, counting(3, rate_hz=8), 8, bdf=bdf, reserved="EDF+D", tals=tals)
    fuzz(path, path.read_bytes(), check)


def test_damaged_event_tables(tmp_path):
    table = b"onset\tduration\teventType\tchannels\n10.5\t4\tsz\tF7,T7\n1200\t30.25\tbckg\tn/a\n"
    fuzz(tmp_path / "events.tsv", table, lambda path: check_times(read_events(path)))


def test_damaged_summaries(tmp_path):
    summary = (
        b"File Name: chb90_02.edf\nNumber of Seizures in File: 1\n"
        b"Seizure 1 Start Time: 500 seconds\nSeizure 1 End Time: 900 seconds\n"
    )
    fuzz(tmp_path / "s.txt", summary, lambda p: [check_times(s) for s in read_summary(p).values()])


def test_damaged_seizures_files(tmp_path):
    data = b"\0X\x17\xfc## time resolution: 256\0\0\xec\x01\0\0\x10\0\x80\0\xec\0\0\0\x20\0\x84\0\0"
    fuzz(tmp_path / "x.seizures", data, lambda path: check_times(read_seizures_file(path)))


def test_damaged_faults(tmp_path):
    def check(path):
        fault = parse_fault(path.read_text("latin-1"))
        check_times([(fault.start_s, fault.duration_s)])

    fuzz(tmp_path / "fault", b"loose@120.5+60:T7,P7", check)
