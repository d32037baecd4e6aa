"""A pool of long-lived Ray actors, one for each core, that follows the cluster as nodes come and go.

Actors that the cluster has no core for yet are how the autoscaler is asked for nodes. Unlike a standing
request for resources, they go when the driver dies, and those of several drivers add up.
"""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

import ray
from ray.exceptions import RayError, RayTaskError

from oncosweep.errors import RunError

from .base import ATTEMPTS, Backlog, Context, Item, Result, Task, reason_for
from .worker import build, worker_class

_TASKS_AN_ACTOR = 3  # one running, the others there already when it ends
_SECONDS_A_NEW_CORE_SHOULD_GET = 60  # a node takes minutes to boot; less work than this does not repay it
_MOST_CORES_ASKED_AT_ONCE = 512
_SECONDS_BETWEEN_SURVEYS = 1.0
_SECONDS_OF_SILENT_WAITING = 30
_log = logging.getLogger("oncosweep")


@dataclass(eq=False)
class _Actor:
    handle: Any
    tasks: dict[Any, Task[Any]] = field(default_factory=dict)  # by reference, oldest first
    ready: bool = False


class ActorPool:
    """See `base.Executor`."""

    def __init__(self, workers: int | None, seconds: float) -> None:
        self._most = workers or sys.maxsize
        self._worth_asking_for = math.ceil(max(seconds, 1) / _SECONDS_A_NEW_CORE_SHOULD_GET)
        self._worker = ray.remote(num_cpus=1)(worker_class())
        self._actors: list[_Actor] = []
        self._awaited: dict[Any, _Actor] = {}  # greetings and tasks
        self._refused: dict[str, str] = {}  # the code that it has, by node
        self._failed_starts: set[float] = set()  # the surveys that saw any, since the last good start
        self._job: tuple[Any, Any, int, Any] = (None, None, 0, None)  # function, context, token, reference
        self._next_survey = 0.0
        self._explain_wait_at = time.monotonic() + _SECONDS_OF_SILENT_WAITING

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(RayError):
            for actor in self._actors:
                ray.kill(actor.handle)

    def _usable_cores(self) -> int:
        cores = {
            node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in ray.nodes() if node["Alive"]
        }
        usable = sum(count for node, count in cores.items() if node not in self._refused)
        if self._refused and not usable and any(cores.values()):
            raise RunError(f"no node can work. {self._refusal(next(iter(self._refused)))}")
        return usable

    def _survey(self, backlog: Backlog[Any]) -> None:
        """Start an actor for each core, present or worth asking for, that there is work for."""
        self._next_survey = (now := time.monotonic()) + _SECONDS_BETWEEN_SURVEYS
        cores = self._usable_cores()
        # New nodes would be like the refused one.
        asked = 1 if self._refused else min(self._worth_asking_for, cores + _MOST_CORES_ASKED_AT_ONCE)
        wanted = min(max(cores, asked), self._most)
        busy = sum(bool(actor.tasks) for actor in self._actors)
        elsewhere = {"ray.io/node-id": f"!in({','.join(self._refused)})"} if self._refused else {}
        for _ in range(min(wanted, busy + backlog.count(wanted)) - len(self._actors)):
            self._actors.append(_Actor(self._worker.options(label_selector=elsewhere).remote()))
            self._greet(self._actors[-1])
        if any(actor.ready for actor in self._actors):
            self._explain_wait_at = now + _SECONDS_OF_SILENT_WAITING
        elif now > self._explain_wait_at:
            _log.info("Waiting for the Ray cluster to have a free core.")
            self._explain_wait_at = math.inf

    def _greet(self, actor: _Actor) -> None:
        actor.ready = False
        self._awaited[actor.handle.greet.remote()] = actor

    def _drop(self, actor: _Actor) -> None:
        self._actors.remove(actor)
        ray.kill(actor.handle)
        for reference in actor.tasks:
            self._awaited.pop(reference, None)

    def _refusal(self, node_id: str) -> str:
        node = next(node for node in ray.nodes() if node["NodeID"] == node_id)
        return (
            f"Node {node['NodeManagerHostname']} ({node['NodeManagerAddress']}, id {node_id[:8]}) is "
            f"refused: it has {self._refused[node_id]}, and the driver has oncosweep {build()}. "
            "Install the same on both."
        )

    def _greeted(self, actor: _Actor, reference: Any) -> None:
        try:
            node, theirs = ray.get(reference)
        except RayError as error:
            self._drop(actor)
            # Counted by survey, since one lost node fails many starts at once.
            self._failed_starts.add(self._next_survey)
            if len(self._failed_starts) > ATTEMPTS and not any(other.ready for other in self._actors):
                raise RunError(f"Ray's workers keep failing to start: {error}") from None
            return
        if theirs == f"oncosweep {build()}":
            actor.ready = True
            self._failed_starts.clear()
            return
        self._drop(actor)
        if node not in self._refused:
            self._refused[node] = theirs
            self._usable_cores()  # if there are none, the error says it all
            _log.warning("%s", self._refusal(node))

    def _lost(self, actor: _Actor, error: RayError, backlog: Backlog[Any]) -> None:
        """Only the task that was running can be to blame."""
        self._drop(actor)
        running, *queued = actor.tasks.values()
        for task in queued:
            backlog.put_back(task)
        backlog.failed(running, f"its worker died: {str(error).strip().splitlines()[0].rstrip('.')}")
        # Idle actors may have gone with the same node, and each would cost the task an attempt.
        for other in self._actors:
            if other.ready and not other.tasks:
                self._greet(other)

    def _hand_out(self, backlog: Backlog[Any]) -> None:
        _, _, token, job = self._job
        for depth in range(_TASKS_AN_ACTOR):
            # The last items are not queued behind others, but kept for whichever actor is free first.
            kept = len(self._actors) if depth else 0
            for actor in self._actors:
                if actor.ready and len(actor.tasks) == depth and backlog.count(kept + 1) > kept:
                    task = backlog.take()
                    reference = actor.handle.work.remote(token, [job], task.item)
                    actor.tasks[reference], self._awaited[reference] = task, actor

    def _answers(self) -> list[Any]:
        """References that are ready, in the order in which they were asked for."""
        if not (awaited := list(self._awaited)):
            time.sleep(0.1)
            return []
        ray.wait(awaited, timeout=_SECONDS_BETWEEN_SURVEYS)
        return ray.wait(awaited, num_returns=len(awaited), timeout=0)[0]  # type: ignore[no-any-return]

    def _collect(self, backlog: Backlog[Item]) -> Iterator[tuple[Item, Any]]:
        for reference in self._answers():
            if not (actor := self._awaited.pop(reference, None)):
                continue
            if not actor.ready:
                self._greeted(actor, reference)
                continue
            try:
                result, reason = ray.get(reference)
            except RayTaskError as error:  # the item or the result could not travel
                result, reason = None, reason_for(error.cause)
            except RayError as error:
                self._lost(actor, error, backlog)
                continue
            task = actor.tasks.pop(reference)
            if reason is None:
                yield task.item, result
            else:
                backlog.failed(task, reason)

    def map(
        self,
        function: Callable[[Context, Item], Result],
        context: Context,
        items: Iterable[Item],
        describe: Callable[[Item], str] = str,
    ) -> Iterator[tuple[Item, Result]]:
        if function is not self._job[0] or context is not self._job[1]:
            self._job = function, context, self._job[2] + 1, ray.put((function, context))
        for actor in self._actors:  # what an abandoned call left
            while actor.tasks:
                self._awaited.pop(actor.tasks.popitem()[0], None)
        backlog = Backlog(items, describe)
        while backlog or any(actor.tasks for actor in self._actors):
            if time.monotonic() >= self._next_survey:
                self._survey(backlog)
            self._hand_out(backlog)
            yield from self._collect(backlog)
        backlog.raise_failures()
