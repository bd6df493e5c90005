import threading

from service.live.worker import Turns, Worker
from tests.processes import PATIENCE_S, wait_until


def test_a_worker_that_hangs_is_a_problem_until_it_turns_again():
    stopping, released = threading.Event(), threading.Event()
    worker = Worker(
        "stuck", lambda: released.wait() and stopping.wait(0.01), stopping, patience_s=0.2
    )
    worker.start()
    assert "stopped responding" in wait_until(lambda: worker.problem)
    released.set()
    wait_until(lambda: worker.problem is None)
    stopping.set()
    worker.thread.join()


def test_a_bed_that_is_stuck_in_its_turn_holds_up_no_other():
    turns = Turns()

    def take_one():
        with turns.turn():
            pass

    with turns.turn():
        other = threading.Thread(target=take_one, daemon=True)
        other.start()
        other.join(PATIENCE_S)
        assert not other.is_alive()
