"""Threads on this machine. The kernels release Python's global lock."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Self

from threadpoolctl import threadpool_limits

from .base import Backlog, Context, Item, Result, Task


class ThreadExecutor:
    """See `base.Executor`."""

    def __init__(self, workers: int) -> None:
        self._workers = workers

    def __enter__(self) -> Self:
        self._threads = ThreadPoolExecutor(self._workers, "oncosweep")
        self._library_threads = threadpool_limits(1)  # as on actors, which also keeps BLAS's bits the same
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(cancel_futures=True)
        self._library_threads.restore_original_limits()

    def map(
        self,
        function: Callable[[Context, Item], Result],
        context: Context,
        items: Iterable[Item],
        describe: Callable[[Item], str] = str,
    ) -> Iterator[tuple[Item, Result]]:
        backlog = Backlog(items, describe)
        in_flight: dict[Future[Result], Task[Item]] = {}
        while in_flight or backlog:
            while len(in_flight) < 3 * self._workers and backlog:
                task = backlog.take()
                in_flight[self._threads.submit(function, context, task.item)] = task
            for future in wait(in_flight, return_when=FIRST_COMPLETED).done:
                task = in_flight.pop(future)
                if error := future.exception():
                    backlog.failed(task, error)
                else:
                    yield task.item, future.result()
        backlog.raise_failures()
