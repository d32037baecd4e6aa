"""What every executor does, and the retries that they share."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Generic, Protocol, TypeVar

from oncosweep.errors import InputError, RunError

Context = TypeVar("Context")
Item = TypeVar("Item")
Result = TypeVar("Result")

ATTEMPTS = 4
_MOST_FAILURES = 20  # past this the cause is general, and going on would only waste the cluster


class Executor(Protocol):
    def map(
        self,
        function: Callable[[Context, Item], Result],
        context: Context,
        items: Iterable[Item],
        describe: Callable[[Item], str] = str,
    ) -> Iterator[tuple[Item, Result]]:
        """Yield each item with its result, in any order, taking items only as workers need them.

        The context reaches each worker once, so it must not change. An item that fails is tried again; if
        it keeps failing, the others are finished first, and then a RunError names it with `describe`.
        """


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def reason_for(error: BaseException) -> InputError | str:
    """What `Backlog.failed` needs of an error, in a form that any process can unpickle."""
    return InputError(str(error)) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


@dataclass
class Task(Generic[Item]):
    item: Item
    failures: int = 0


class Backlog(Generic[Item]):
    """The items not yet handed to a worker."""

    def __init__(self, items: Iterable[Item], describe: Callable[[Item], str]) -> None:
        self._fresh, self._describe = iter(items), describe
        self._waiting: deque[Task[Item]] = deque()
        self._given_up: list[str] = []

    def count(self, up_to: int) -> int:
        """How many items wait, looking no further ahead than that."""
        self._waiting.extend(map(Task, islice(self._fresh, max(up_to - len(self._waiting), 0))))
        return min(len(self._waiting), up_to)

    def __bool__(self) -> bool:
        return self.count(1) > 0

    def take(self) -> Task[Item]:
        return self._waiting.popleft()

    def put_back(self, task: Task[Item]) -> None:
        self._waiting.append(task)

    def failed(self, task: Task[Item], error: InputError | str) -> None:
        """Try again, or give up on this item. A user's mistake would only happen again."""
        if isinstance(error, InputError):
            raise InputError(f"{self._describe(task.item)}: {error}")
        task.failures += 1
        if task.failures < ATTEMPTS:
            self.put_back(task)
            return
        self._given_up.append(f"{self._describe(task.item)} failed {ATTEMPTS} times ({error})")
        if len(self._given_up) >= _MOST_FAILURES:
            self.raise_failures()

    def raise_failures(self) -> None:
        if self._given_up:
            others = f", and so did {len(self._given_up) - 1} more" if len(self._given_up) > 1 else ""
            raise RunError(
                f"{self._given_up[0]}{others}. "
                "Finished work is kept, and the same command tries the rest again."
            )
