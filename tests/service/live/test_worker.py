import threading

from service.live.worker import Worker
from tests.processes import wait_until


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
