import pytest

from replay.annotations import annotations_of, wording_of
from replay.annotations.marks import Form, Marks, Verdict
from replay.annotations.wording import Meaning, meaning_of
from replay.recording import ReadOptions, open_recording
from replay.source import Event
from streamer.errors import InputError
from tests.replay.edf_files import counting, write_edf

SEIZURES = """
ictal theta left | crisis focal no motora
focal non-motor seizure | Seizures | GTCS | status epilepticus | Absence | SZ | sz_foc_ia | Sz #2
SEIZURE!! | seizure1 | siezure | FBTCS | tonic-clonic | nonconvulsive status epilepticus | NCSE
non-convulsive seizure | Electrographic seizure F7-T7 | seizure, no clinical signs | EEG onset
seizure without clinical correlate | seizure after photic stimulation | pt seizing | SeizureOnset
seizure - patient pushed button | GTC, lorazepam given | seizure with muscle artifact
ictal onset | hypermotor seizure from sleep | typical absence | absence seizure | epileptic spasms
convulsion | seizure over left temporal lobe | seizure, not responding | seizure no. 3
seizure not responding | no response, seizure | unresponsive during seizure | patient having a fit
Seizure type 2 | seizure, postictal confusion | seizure did not stop | sz chewing
post-traumatic seizure | childhood absence seizure | seizure head turn | focal impaired awareness
fnsz | Anfall | Anfallsbeginn | Krampfanfall | epileptischer Anfall | fokaler Anfall links
aanval | anfald | crise | début de crise | Crise d'épilepsie | crise généralisée
crisis de ausencia | crisi focale | crise convulsiva | convulsão | inicio de crisis | napad
nöbet | Приступ | 発作 | 癫痫发作开始 | 발작
"""
ENDS = """
seizure end | end of seizure | SZ OFF | seizure over | Sz: end | seizure_end | SeizureEnd | sz_end
seizure ends with postictal slowing | seizure stopped, postictal | GTC offset | seizure 2 end
Anfallsende | Ende des Anfalls | fin de crise | fine crisi | einde aanval | 発作終了
конец приступа
"""
DOUBTFUL = """
no clinical or electrographic seizure | no convulsions | had seizure at home | no motor seizure
seizure button test | no seizure | No seizures seen | not a seizure | post-ictal | preictal
Seizure? | ?sz | possible seizure | r/o seizure | seizure-free | seizure-like movements | PNES
non-epileptic seizure | psychogenic seizure | pseudoseizure | seizure precautions
seizure pads on | anti-seizure medication given | Ativan for seizure | history of seizures
seizure (test) | nesz | 0 seizures | asked about seizures | leave of absence | fit electrodes | SE
seizure: no | seizure - artifact | seizure alarm | false seizure alarm | @SeizureDetected(P14)
absence of seizures | poor cap fit | coughing fit | hypertensive crisis | aura
seizure not confirmed | after seizure | last seizure 2 days ago | seizure onset zone | ictal SPECT
patient event | push button | typical spell | wasn't a seizure | seizure unlikely | sz_button_test
seizure alarm - no seizure | test seizure | seizure diary reviewed | no ictal change
myoclonic jerk | kein Anfall | V.a. Anfall | Anfallstaste | anfallsfrei | Hustenanfall
nicht-epileptischer Anfall | pas de crise | crise d'angoisse | crisis hipertensiva | sin crisis
nessuna crisi | geen aanval | нет приступа | 発作なし | 无发作 | 発作疑い | 发作后
"""
OTHERS = """
absence of alpha | size | eyes closed | Photic 10 Hz | status check | Sleep stage N2 | S  1
unreviewed | secure leads | Segment: REC START ALLE EEG | A1+A2 OFF | lights off | HV end
interictal spike | starts turning head
"""


def misjudged(texts, *meanings):
    texts = [text.strip() for text in texts.strip().replace("\n", "|").split("|")]
    return {text: meaning_of(text).name for text in texts if meaning_of(text) not in meanings}


def test_seizures_are_known_by_many_names():
    assert misjudged(SEIZURES, Meaning.START, Meaning.SEIZURE, Meaning.GOES_ON) == {}


def test_ends_are_told_from_seizures():
    assert misjudged(ENDS, Meaning.END) == {}


def test_talk_of_seizures_is_doubtful():
    assert misjudged(DOUBTFUL, Meaning.DOUBTFUL) == {}


def test_other_notes_are_passed_over():
    assert misjudged(OTHERS, Meaning.OTHER) == {}


def seizures(notes, form=Form.NOTES, **options):
    events = [Event(*note) if len(note) == 3 else Event(note[0], 0, note[1]) for note in notes]
    return Marks(ReadOptions(**options)).seizures_among(events, form)


@pytest.mark.parametrize(
    ("notes", "expected"),
    [
        ([(100, "EEG onset"), (110, "clinical onset"), (130, "GTC"), (190, "sz end")], [(100, 90)]),
        ([(100, 60, "Seizure"), (120, "sz, head turns"), (170, "seizure, nurse in")], [(100, 60)]),
        ([(100, "seizure"), (130, "seizure"), (400, "seizure")], [(100, 30), (400, 0)]),
        ([(100, "seizure onset"), (400, "GTC"), (450, "seizure end")], [(100, 350)]),
        ([(100, "seizure"), (400, "seizure onset"), (450, "seizure end")], [(100, 0), (400, 50)]),
        ([(100, "seizure"), (700, "seizure continues"), (720, "end")], [(100, 620)]),
        ([(100, "sz onset"), (140, "clinical sz end"), (150, "EEG sz end")], [(100, 50)]),
        (
            [(100, "sz on"), (110, "sz off"), (120, "sz on"), (130, "sz off")],
            [(100, 10), (120, 10)],
        ),
        (
            [(100, "Seizure 1"), (130, "Seizure 2"), (150, "another sz")],
            [(100, 0), (130, 0), (150, 0)],
        ),
        ([(100, 10, "Absence"), (115, 10, "Absence")], [(100, 10), (115, 10)]),
        ([(100, 20, "seizure"), (110, 30, "GTCS")], [(100, 40)]),
        ([(100, 20, "seizure"), (900, "seizure end")], [(100, 20)]),
        ([(100, 1, "seizure onset"), (300, 1, "seizure end")], [(100, 200)]),
        ([(100, "seizure"), (5000, "End")], [(100, 0)]),
        ([(100, "seizure end")], None),
        ([(100, "ictalert seizure alarm"), (101, "ictalert mark: bckg")], None),
        ([(0, 5, "bckg"), (5, 20, "fnsz"), (30, 9, "nesz")], [(5, 20)]),
    ],
)
def test_several_notes_on_one_seizure_count_once(notes, expected):
    assert seizures(notes) == expected


def test_rows_of_an_szcore_table_are_joined_only_where_they_overlap():
    rows = [(10, 0, "sz"), (20, 5, "sz"), (22, 6, "sz_gen"), (30, 0, "sz")]
    assert seizures(rows, Form.TABLE) == [(10, 0), (20, 8), (30, 0)]
    assert seizures([(0, 60, "unreviewed")], Form.TABLE) is None


def test_an_unknown_type_in_a_table_of_seizures_is_doubtful():
    marks = Marks(ReadOptions())
    assert marks.seizures_among([Event(0, 9, "bckg"), Event(9, 5, "roham")], Form.TABLE) == []
    assert marks.texts == {(Verdict.DOUBTFUL, "roham"): 1}


def test_the_user_overrules_both_ways_and_the_more_exact_text_wins():
    notes = [(100, "Spell start"), (130, "spell end"), (500, 9, "Absence"), (900, 5, "sz?")]
    assert seizures(notes) == [(500, 9)]
    assert seizures(notes, seizure_texts=["SPELL*"]) == [(100, 30), (500, 9)]
    assert seizures(notes, seizure_texts="sz?", not_seizure_texts="*") == [(900, 5)]
    assert seizures(notes, not_seizure_texts="absence") == []
    assert seizures([(1, "lights off")], not_seizure_texts="*") is None
    with pytest.raises(InputError, match="both"):
        ReadOptions(seizure_texts=["aura"], not_seizure_texts=["Aura"])


def test_what_was_taken_and_what_was_not_is_shown(tmp_path):
    path = write_edf(tmp_path / "night.edf", counting(40))
    texts = ["GTCS", "GTCS", "seizure button test", "eyes shut", "Absence"]
    rows = "".join(f"{5 * at}\t2\t{text}\n" for at, text in enumerate(texts))
    (tmp_path / "night_events.tsv").write_text(f"onset\tduration\teventType\n{rows}")
    found = annotations_of(open_recording(path, ReadOptions(None, ["aura"], ["absence"])))
    assert wording_of([found]) == [
        "Taken as seizures (overrule with --not-seizure-text): 'GTCS' (2).",
        "Doubtful, and not taken as seizures (overrule with --seizure-text): "
        "'seizure button test' (1).",
        "Not taken as seizures, as you asked: 'Absence' (1).",
        "No annotation was overruled by 'aura'. Give the whole text, or use * for the rest.",
    ]
