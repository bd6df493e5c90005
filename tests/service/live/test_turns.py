import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from service.live.turns import Turns
from service.live.worker import Worker
from tests.processes import PATIENCE_S


@pytest.fixture
def turns():
    turns, stopping = Turns(), threading.Event()
    Worker("turns", turns.step, stopping).start()
    yield turns
    stopping.set()


def test_each_piece_of_work_is_done_once_and_its_error_comes_back_to_its_own_bed(turns):
    done = []

    def bed(number):
        turns.take(lambda: done.append(number if number % 10 else 1 / 0))

    with ThreadPoolExecutor(20) as beds:
        futures = [beds.submit(bed, number) for number in range(200)]
    assert sorted(done) == [number for number in range(200) if number % 10]
    assert [n for n, future in enumerate(futures) if future.exception()] == list(range(0, 200, 10))


def test_a_bed_that_is_stuck_in_its_turn_holds_up_no_other(turns):
    begun, freed, done = threading.Event(), threading.Event(), []
    with ThreadPoolExecutor() as beds:
        stuck = beds.submit(turns.take, lambda: (begun.set(), freed.wait(PATIENCE_S)))
        assert begun.wait(PATIENCE_S)
        for number in range(3):
            turns.take(lambda number=number: done.append(number))
        assert not stuck.done()
        freed.set()
    turns.take(lambda: done.append(3))
    assert done == [0, 1, 2, 3]


def test_a_bed_goes_on_by_itself_once_the_shared_thread_has_stopped():
    done = []
    Turns().take(lambda: done.append(True))
    assert done == [True]
