"""Tallies of many excerpts, in this process or shared among several."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, MutableSequence, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.connection import wait as wait_for_input
from typing import NamedTuple

from ictalert.review.evaluation.excerpt import Excerpt
from ictalert.review.evaluation.resume import Kept
from ictalert.review.evaluation.splice import Splice
from ictalert.review.evaluation.tally import Tally, tally, tally_splice
from ictalert.review.evaluation.usable import on_usable
from ictalert.review.stopping import STOP_SIGNALS
from service.detection.compiling import warm_up
from service.settings.model import Settings
from streamer.errors import InputError

Progress = Callable[[str, float], AbstractContextManager[Callable[[float], None]]]
"""Takes a description and the total; gives a function that is told how much is done."""

_done_s: MutableSequence[float]


class Job(NamedTuple):
    source: Excerpt | Splice
    settings: Settings


class Outcome(NamedTuple):
    tally: Tally | None
    skipped: list[str]


def run_jobs(
    jobs: Sequence[Job], processes: int, progress: Progress, kept: Kept | None = None
) -> list[Outcome]:
    """In the order of ``jobs``, and the same for any number of processes.

    Jobs that are in ``kept`` are not run again, and the others join them as each one ends.
    """
    outcomes: dict[int, Outcome] = {}
    paths = [kept.path_of(*job) for job in jobs] if kept else []
    for number, path in enumerate(paths):
        if kept and (earlier := kept.load(path)):
            outcomes[number] = Outcome(earlier, [])

    def on_outcome(number: int, outcome: Outcome) -> None:
        outcomes[number] = outcome
        # A file that was refused may only have been out of reach, so it gets another try.
        if kept and outcome.tally and not outcome.skipped:
            kept.save(paths[number], outcome.tally)

    left = {number: job for number, job in enumerate(jobs) if number not in outcomes}
    bar = progress("Scoring", sum(job.source.signal_s for job in left.values()))
    if min(processes, len(left)) > 1:
        _run_in_pool(left, min(processes, len(left)), bar, on_outcome)
    else:
        before_s = 0.0
        with bar as advance:
            for number, job in left.items():
                on_outcome(number, _run(job, after(before_s, advance)))
                before_s += job.source.signal_s
    return [outcomes[number] for number in range(len(jobs))]


def after(before_s: float, advance: Callable[[float], None]) -> Callable[[float], None]:
    """Progress within one excerpt, as progress through all of them."""
    return lambda done_s: advance(before_s + done_s)


def _run(job: Job, on_progress: Callable[[float], None]) -> Outcome:
    if isinstance(job.source, Splice):
        try:
            return Outcome(tally_splice(job.source, job.settings, on_progress), [])
        except InputError:
            # The file at fault has a job of its own, which lists it.
            return Outcome(None, [])
    skipped: list[str] = []
    work = partial(tally, settings=job.settings, on_progress=on_progress)
    return Outcome(on_usable(work, job.source, job.settings, skipped.append), skipped)


def _run_in_pool(
    jobs: Mapping[int, Job],
    processes: int,
    bar: AbstractContextManager[Callable[[float], None]],
    on_outcome: Callable[[int, Outcome], None],
) -> None:
    # Kernels are compiled once, here. A forked worker starts with them loaded, but forking is safe
    # only on Linux and without threads, which is why the bar starts after the workers.
    warm_up()
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    context = (
        multiprocessing.get_context("fork") if can_fork else multiprocessing.get_context("spawn")
    )
    done_s = context.RawArray("d", max(jobs) + 1)
    stop, stopper = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(processes, context, _start_worker, (done_s, stop))
    # Longest first, so that no process is left with a long one at the end.
    order = sorted(jobs, key=lambda number: -jobs[number].source.signal_s)
    with stop, stopper, pool:
        try:
            with _signals_deferred():
                futures = {pool.submit(_run_in_worker, n, jobs[n]): n for n in order}
            with bar as advance:
                while futures:
                    for future in wait(futures, timeout=0.2).done:
                        on_outcome(futures.pop(future), future.result())
                    advance(sum(done_s))
        except BaseException:
            stopper.send(None)
            raise


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Python drops an exception that is raised while it forks, and with it a request to stop."""
    caught: list[int] = []
    on_main = threading.current_thread() is threading.main_thread()
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (STOP_SIGNALS if on_main else ())
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])


def _start_worker(done_s: MutableSequence[float], stop: Connection) -> None:
    global _done_s
    _done_s = done_s
    # The keyboard's signals reach every worker too, but only the parent is to act on them.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(stop,), daemon=True).start()


def _exit_with_parent(stop: Connection) -> None:
    """A job can take many minutes, and must not outlive a parent that was stopped or killed."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait_for_input([stop, parent.sentinel])
    os._exit(1)


def _run_in_worker(number: int, job: Job) -> Outcome:
    return _run(job, partial(_done_s.__setitem__, number))
