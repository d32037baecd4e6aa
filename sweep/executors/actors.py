"""A pool of long-lived Ray actors, one for each core, that follows the cluster as nodes come and go."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

import ray
from ray.autoscaler.sdk import request_resources
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from oncosweep.errors import RunError

from .base import Backlog, Context, Item, Result, Task
from .worker import build, worker_class

_TASKS_AN_ACTOR = 3  # one running, the others there already when it ends
_SECONDS_A_NEW_CORE_SHOULD_GET = 60  # a node takes minutes to boot; less work than this does not repay it
_SECONDS_BETWEEN_SURVEYS = 1.0
_FAILED_STARTS_A_CORE = 3
_log = logging.getLogger("oncosweep")


@dataclass(eq=False)
class _Actor:
    handle: Any
    node: dict[str, Any]
    tasks: dict[Any, Task[Any]] = field(default_factory=dict)  # by reference, oldest first
    ready: bool = False


class ActorPool:
    """See `base.Executor`."""

    def __init__(self, workers: int | None, seconds: float, *, autoscale: bool) -> None:
        self._most = workers or math.inf
        self._wanted = workers or math.ceil(max(seconds, 1) / _SECONDS_A_NEW_CORE_SHOULD_GET)
        self._autoscale = autoscale
        self._worker = ray.remote(num_cpus=1)(worker_class())
        self._actors: list[_Actor] = []
        self._awaited: dict[Any, _Actor] = {}  # greetings and tasks
        self._refused: dict[str, str] = {}  # why, by node
        self._failed_starts: Counter[str] = Counter()
        self._job: tuple[Any, Any, int, Any] = (None, None, 0, None)
        self._next_survey = 0.0
        self._idle_since: float | None = time.monotonic()

    def __enter__(self) -> Self:
        if self._autoscale:
            request_resources(num_cpus=int(self._wanted))
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(RayError):
            for actor in self._actors:
                ray.kill(actor.handle)
            if self._autoscale:
                request_resources(num_cpus=0)

    def _survey(self) -> None:
        """Start an actor for each core that has none."""
        self._next_survey = time.monotonic() + _SECONDS_BETWEEN_SURVEYS
        nodes = [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU", 0) >= 1]
        if nodes and all(node["NodeID"] in self._refused for node in nodes):
            raise RunError(f"no node can work. {self._refused[nodes[0]['NodeID']]}")
        placed = Counter(actor.node["NodeID"] for actor in self._actors)
        for node in nodes:
            free = (
                0
                if node["NodeID"] in self._refused
                else int(node["Resources"]["CPU"]) - placed[node["NodeID"]]
            )
            for _ in range(int(min(free, self._most - len(self._actors)))):
                there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
                actor = _Actor(self._worker.options(scheduling_strategy=there).remote(), node)
                self._actors.append(actor)
                self._awaited[actor.handle.greet.remote()] = actor
        if self._idle_since and time.monotonic() - self._idle_since > 30:
            _log.info("Waiting for the Ray cluster to have a free core.")
            self._idle_since = None

    def _drop(self, actor: _Actor) -> None:
        self._actors.remove(actor)
        ray.kill(actor.handle)
        for reference in actor.tasks:
            self._awaited.pop(reference, None)

    def _refuse(self, node: dict[str, Any], reason: str) -> None:
        if node["NodeID"] not in self._refused:
            name = f"{node['NodeManagerHostname']} ({node['NodeManagerAddress']}, id {node['NodeID'][:8]})"
            self._refused[node["NodeID"]] = f"Node {name} is refused: {reason}"
            _log.warning("%s", self._refused[node["NodeID"]])

    def _greeted(self, actor: _Actor, reference: Any) -> None:
        node = actor.node
        try:
            theirs = ray.get(reference)
        except RayError as error:
            self._drop(actor)
            self._failed_starts[node["NodeID"]] += 1
            if self._failed_starts[node["NodeID"]] > _FAILED_STARTS_A_CORE * node["Resources"]["CPU"]:
                self._refuse(node, f"its workers keep failing to start: {error}")
            return
        if theirs == (ours := f"oncosweep {build()}"):
            actor.ready, self._idle_since = True, None
        else:
            self._drop(actor)
            self._refuse(node, f"it has {theirs}, and the driver has {ours}. Install the same on both.")

    def _lost(self, actor: _Actor, error: RayError, backlog: Backlog[Any]) -> None:
        """Only the task that was running can be to blame."""
        self._drop(actor)
        running, *queued = actor.tasks.values()
        for task in queued:
            backlog.put_back(task)
        backlog.failed(running, f"its worker died: {str(error).strip().splitlines()[0]}")

    def _hand_out(self, backlog: Backlog[Any]) -> None:
        _, _, token, job = self._job
        for depth in range(_TASKS_AN_ACTOR):
            for actor in self._actors:
                if actor.ready and len(actor.tasks) == depth and backlog:
                    task = backlog.take()
                    reference = actor.handle.work.remote(token, [job], task.item)
                    actor.tasks[reference], self._awaited[reference] = task, actor

    def _finished(self) -> list[Any]:
        """References that are ready, in the order in which they were asked for."""
        awaited = list(self._awaited)
        if not awaited:
            time.sleep(0.1)
            return []
        ray.wait(awaited, timeout=_SECONDS_BETWEEN_SURVEYS)
        return ray.wait(awaited, num_returns=len(awaited), timeout=0)[0]  # type: ignore[no-any-return]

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
                self._survey()
            self._hand_out(backlog)
            for reference in self._finished():
                if not (sender := self._awaited.pop(reference, None)):
                    continue
                if not sender.ready:
                    self._greeted(sender, reference)
                    continue
                try:
                    result, error = ray.get(reference)
                except RayError as death:
                    self._lost(sender, death, backlog)
                    continue
                task = sender.tasks.pop(reference)
                if error:
                    backlog.failed(task, error)
                else:
                    yield task.item, result
        backlog.raise_failures()
