"""Tallies of many excerpts, in this process or shared among several."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, MutableSequence, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.connection import wait as wait_for_input
from typing import NamedTuple

from ictalert.review.evaluation.excerpt import Excerpt
from ictalert.review.evaluation.splice import Splice
from ictalert.review.evaluation.tally import Tally, tally, tally_splice
from ictalert.review.evaluation.usable import on_usable
from service.detection.monitor import warm_up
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


def run_jobs(jobs: Sequence[Job], processes: int, progress: Progress) -> list[Outcome]:
    """In the order of ``jobs``, and the same for any number of processes."""
    bar = progress("Scoring", sum(job.source.signal_s for job in jobs))
    if min(processes, len(jobs)) > 1:
        return _run_in_pool(jobs, min(processes, len(jobs)), bar)
    outcomes, before_s = [], 0.0
    with bar as advance:
        for job in jobs:
            outcomes.append(_run(job, after(before_s, advance)))
            before_s += job.source.signal_s
    return outcomes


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
    jobs: Sequence[Job], processes: int, bar: AbstractContextManager[Callable[[float], None]]
) -> list[Outcome]:
    # Kernels are compiled once, here. A forked worker starts with them loaded, but forking is safe
    # only on Linux and without threads, which is why the bar starts after the workers.
    warm_up()
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    context = (
        multiprocessing.get_context("fork") if can_fork else multiprocessing.get_context("spawn")
    )
    done_s = context.RawArray("d", len(jobs))
    stop, stopper = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(processes, context, _start_worker, (done_s, stop))
    # Longest first, so that no process is left with a long one at the end.
    order = sorted(range(len(jobs)), key=lambda number: -jobs[number].source.signal_s)
    with stop, stopper, pool:
        try:
            with _signals_deferred():
                futures = {n: pool.submit(_run_in_worker, n, jobs[n]) for n in order}
            with bar as advance:
                while wait(futures.values(), timeout=0.2).not_done:
                    advance(sum(done_s))
        except BaseException:
            stopper.send(None)
            raise
    return [futures[number].result() for number in range(len(jobs))]


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Python drops an exception that is raised while it forks, and with it a request to stop."""
    caught: list[int] = []
    on_main = threading.current_thread() is threading.main_thread()
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in ((signal.SIGINT, signal.SIGTERM) if on_main else ())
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
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, args=(stop,), daemon=True).start()


def _exit_with_parent(stop: Connection) -> None:
    """A job can take many minutes, and must not outlive a parent that was stopped or killed."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait_for_input([stop, parent.sentinel])
    os._exit(1)


def _run_in_worker(number: int, job: Job) -> Outcome:
    return _run(job, partial(_done_s.__setitem__, number))
