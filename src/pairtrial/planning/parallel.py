"""Many runs: in this process, on this machine's cores, or on a Dask cluster."""

import pickle
import queue
import signal
import threading
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from functools import cache
from typing import Any

from pairtrial.basics.arguments import Result, whole_number
from pairtrial.basics.messages import phrase
from pairtrial.errors import PairtrialError, missing_extra

Progress = Callable[[int, int], None]
_CONNECT_SECONDS = 8
_WORKER_SECONDS = 20
_MOST_PER_TASK = 8
_EVERY_CORE = -1


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, carrying the runs that had finished, by number."""

    def __init__(self, finished: dict[int, Any]) -> None:
        super().__init__()
        self.finished = finished


def run_many(
    task: Callable[[int], Result],
    runs: int,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[Result]:
    """``task(0)`` to ``task(runs - 1)``, in that order. Ctrl-C raises `Interrupted`.

    A task must depend on its number alone, so that one lost with its worker can be run again.
    """
    whole_number("runs", runs, 1)
    if jobs != _EVERY_CORE:
        whole_number("jobs", jobs, 1)
    finished: dict[int, Result] = {}
    if scheduler:
        results = _on_cluster(task, runs, scheduler)
    else:
        results = _here(task, runs) if jobs == 1 else _on_cores(task, runs, jobs)
    try:
        with closing(results):
            for some in results:
                finished |= some
                if progress:
                    progress(len(finished), runs)
    except KeyboardInterrupt:
        raise Interrupted(finished) from None
    return [finished[run] for run in range(runs)]


@cache
def _thread_pools() -> Any:
    # SciPy brings a BLAS of its own, which has to be loaded to be found.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _run_some(task: Callable[[int], Result], numbers: list[int]) -> dict[int, Result]:
    """With one BLAS thread: the matrices are small, and sums then add up alike everywhere."""
    with _thread_pools().limit(limits=1):
        return {number: task(number) for number in numbers}


def _split(numbers: list[int], workers: int) -> list[list[int]]:
    size = max(1, min(_MOST_PER_TASK, len(numbers) // (8 * workers)))
    return [numbers[low : low + size] for low in range(0, len(numbers), size)]


def _here(task: Callable[[int], Result], runs: int) -> Generator[dict[int, Result]]:
    for number in range(runs):
        yield _run_some(task, [number])


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _on_cores(task: Callable[[int], Result], runs: int, jobs: int) -> Generator[dict[int, Result]]:
    from concurrent.futures import FIRST_COMPLETED, Future, wait

    from joblib import effective_n_jobs
    from joblib.externals import loky

    left, workers = set(range(runs)), effective_n_jobs(jobs)
    for _ in range(3):
        pool = loky.get_reusable_executor(workers, initializer=_leave_interrupts_to_parent)
        try:
            waiting = _split(sorted(left), workers)
            running: set[Future[dict[int, Result]]] = set()
            while waiting or running:
                # Only a few at a time: loky prints a traceback if it is stopped with a backlog.
                while waiting and len(running) < 2 * workers:
                    running.add(pool.submit(_run_some, task, waiting.pop(0)))
                ended, running = wait(running, return_when=FIRST_COMPLETED)
                for future in ended:
                    some = future.result()
                    left -= some.keys()
                    yield some
        except loky.BrokenProcessPool:
            continue
        except BaseException:
            pool.shutdown(wait=False, kill_workers=True)
            raise
        return
    raise PairtrialError("Worker processes keep dying, perhaps for want of memory. Use fewer jobs.")


def _on_cluster(
    task: Callable[[int], Result], runs: int, address: str
) -> Generator[dict[int, Result]]:
    try:
        import cloudpickle
        import distributed
    except ImportError:
        raise missing_extra("cluster", "Running on a Dask cluster") from None
    dask: Any = distributed
    with _connect(dask, address) as client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise PairtrialError(
                f"The scheduler at {address} has no workers. Start one: dask worker {address}"
            ) from None
        batches = _split(list(range(runs)), sum(client.nthreads().values()))
        # Data sent with scatter dies with its worker. As a task's result it is simply made again.
        shared = client.submit(pickle.loads, cloudpickle.dumps(task), pure=False)
        futures = [client.submit(_run_some, shared, some, pure=False) for some in batches]
        for future in dask.as_completed(futures, loop=client.loop):
            yield future.result()


def _connect(dask: Any, address: str) -> Any:
    """In a thread, since Dask waits forever on a port that accepts and then stays silent."""
    answer: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def attempt() -> None:
        try:
            answer.put(dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except Exception:
            answer.put(None)

    threading.Thread(target=attempt, daemon=True).start()
    with suppress(queue.Empty):
        if (client := answer.get(timeout=_CONNECT_SECONDS + 1)) is not None:
            return client
    raise PairtrialError(
        f"No Dask scheduler answers at {address}. Start one with `dask scheduler` and use the "
        + phrase("address that it prints, or use {jobs:argument} to run on this machine.")
    )
