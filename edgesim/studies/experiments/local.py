"""Runs on this machine's cores.

Each worker has a pipe of its own, and no queue or lock is shared. A worker that dies therefore
takes only its own run with it, and one whose pipe closes knows that its parent is gone.

This is why loky only starts the processes here. Its executor, like the standard library's, gives up
every run under way when one worker dies, say for lack of memory; a test shows it. An executor for
each worker would avoid that, but its threads would rule out forking the next (see `_may_fork`).
"""

import gc
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import cloudpickle
from loky import cpu_count
from loky.backend import get_context

from edgesim.simulation.engine import Progress
from edgesim.studies.compiling import compile_ahead, parts_of
from edgesim.studies.experiments.outcome import Outcome, perform
from edgesim.studies.experiments.pickling import pack
from edgesim.studies.experiments.plan import Plan, Run

_PROGRESS_PERIOD = 0.2  # seconds between a worker's reports
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def here(
    plan: Plan, runs: list[Run], home: Path | None, under_way: Progress, jobs: int | None
) -> Generator[Outcome, None, None]:
    """The outcomes as they come, from `jobs` processes: by default one a core, for 1 this one.

    `under_way` is told how many runs the unfinished ones add up to.
    """
    if jobs == 1 or multiprocessing.current_process().daemon:  # a daemon may not have children
        return _in_turn(plan, runs, home, under_way)
    return _in_parallel(plan, runs, home, under_way, jobs or cpu_count())


def _in_turn(
    plan: Plan, runs: list[Run], home: Path | None, under_way: Progress
) -> Generator[Outcome, None, None]:
    """A run's large arrays hang in cycles of few objects, so Python seldom thinks to free them."""
    callers = gc.get_freeze_count()
    try:
        for run in runs:
            if not callers:
                gc.freeze()  # so that only what this run makes is searched for garbage
            outcome = perform(plan, run, home, under_way)
            gc.collect()
            yield outcome
    finally:
        if not callers:
            gc.unfreeze()


def _in_parallel(
    plan: Plan, runs: list[Run], home: Path | None, under_way: Progress, jobs: int
) -> Generator[Outcome, None, None]:
    pool = _Workforce(plan, runs, home)
    try:
        pool.start(min(jobs, len(runs)))
        while busy := {worker.pipe: worker for worker in pool.workers if worker.run is not None}:
            for pipe in wait(list(busy), timeout=1):
                if outcome := pool.hear(busy[pipe]):
                    yield outcome
            under_way(sum(worker.fraction for worker in pool.workers))
    finally:
        for worker in pool.workers:
            worker.pipe.close()  # all at once, in case a second Ctrl-C cuts the waiting short
        for worker in pool.workers:
            worker.stop()


@dataclass
class _Worker:
    process: Any
    pipe: Any
    run: Run | None = None
    fraction: float = 0.0  # of its run

    def send(self, message: object) -> None:
        with suppress(OSError):  # a dead worker shows when its pipe is read
            self.pipe.send(message)

    def stop(self) -> None:
        self.pipe.close()
        self.process.join(0.2)
        if self.process.is_alive():
            os.kill(self.process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
            self.process.join()


class _Workforce:
    def __init__(self, plan: Plan, runs: list[Run], home: Path | None) -> None:
        self.plan = plan
        self.work = pack(plan), home
        self.waiting = deque(runs)
        self.workers: list[_Worker] = []
        self.lost_once: set[Run] = set()

    def start(self, count: int) -> None:
        """Kernels are compiled here, once: forks inherit them, and new processes load them."""
        if forking := _may_fork(self.plan):
            prepare_kernels(self.plan, count)
        for _ in range(count):
            self._add_worker(forking)
        if not forking:
            prepare_kernels(self.plan, count)
        for worker in self.workers:
            worker.send(self.work)
            self._employ(worker)

    def hear(self, worker: _Worker) -> Outcome | None:
        """Take a worker's next message, and return it if it ends a run."""
        try:
            message = worker.pipe.recv()
        except (EOFError, OSError):
            return self._replace(worker)
        if isinstance(message, Outcome):
            self._employ(worker)
            return message
        worker.fraction = message
        return None

    def _employ(self, worker: _Worker) -> None:
        worker.run, worker.fraction = self.waiting.popleft() if self.waiting else None, 0.0
        if worker.run is not None:
            worker.send(worker.run)

    def _replace(self, lost: _Worker) -> Outcome | None:
        """A lost worker's run gets one more try, on a new worker."""
        self.workers.remove(lost)
        lost.stop()
        run, outcome = lost.run, None
        assert run is not None
        if run in self.lost_once:
            outcome = Outcome(run, error=_loss(lost.process.exitcode))
        else:
            self.lost_once.add(run)
            self.waiting.appendleft(run)
        if self.waiting:
            self._add_worker(_may_fork(self.plan))
            self.workers[-1].send(self.work)
            self._employ(self.workers[-1])
        return outcome

    def _add_worker(self, forking: bool) -> None:
        ours, theirs = multiprocessing.Pipe()
        process: Any
        if forking:
            inherited = [ours, *(worker.pipe for worker in self.workers)]
            context = multiprocessing.get_context("fork")
            process = context.Process(target=_serve, args=(theirs, inherited))
        else:  # unlike the standard library, loky does not run the user's script again
            limits = {name: os.environ.get(name, "1") for name in _THREAD_LIMITS}
            process = get_context("loky").Process(target=_serve, args=(theirs, []), env=limits)
        with theirs, _ignoring_interrupts(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            process.start()
            self.workers.append(_Worker(process, ours))


def _may_fork(plan: Plan) -> bool:
    """A fork saves each worker seconds of imports, but is safe only for code that we know.

    The idle native threads of NumPy and Arrow survive it; a user's threads or libraries may not.
    """
    built_in = all(choice.is_built_in for choice in plan.choices) and not plan.metrics
    return sys.platform == "linux" and threading.active_count() == 1 and built_in


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """A process started meanwhile leaves Ctrl-C to its parent, even while it still imports."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or usual is None:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _loss(exit_code: int) -> str:
    how = f"signal {-exit_code}" if exit_code < 0 else f"exit status {exit_code}"
    return f"its process died twice ({how}); if memory ran out, try a lower --jobs"


def _serve(pipe: Any, inherited: list[Any]) -> None:
    """A worker's life: take the plan, then one run after another."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for parents_end in inherited:
        parents_end.close()
    _print_to_standard_error()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, inbox), daemon=True).start()
    parcel, home = inbox.get()
    plan = cloudpickle.loads(parcel)
    gc.freeze()  # what is loaded so far stays, and need not be searched for garbage
    reported = time.monotonic()

    def report(fraction: float) -> None:
        nonlocal reported
        if time.monotonic() > reported + _PROGRESS_PERIOD:
            reported = time.monotonic()
            pipe.send(fraction)

    with suppress(ConnectionError):
        while True:
            outcome = perform(plan, inbox.get(), home, report)
            gc.collect()  # closes the files that an allocator left open
            pipe.send(outcome)


def _listen(pipe: Any, inbox: "queue.SimpleQueue[Any]") -> None:
    """End the worker, even in mid-run, as soon as its parent closes the pipe or dies."""
    try:
        while True:
            inbox.put(pipe.recv())
    finally:
        os._exit(0)


def _print_to_standard_error() -> None:
    """What an allocator prints must not mix with the parent's results."""
    with suppress(OSError):
        os.dup2(2, 1)
    sys.stdout = sys.stderr = sys.__stderr__


def prepare_kernels(plan: Plan, jobs: int = 1) -> None:
    compile_ahead(parts_of(plan.scenarios, plan.extras.bound), jobs)
