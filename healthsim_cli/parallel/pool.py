"""Shares blocks out among worker processes on this machine, and runs again those of a worker that dies."""

from __future__ import annotations

import pickle
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from healthsim_cli.deep_formulas import deep_recursion
from healthsim_cli.frozen import frozen
from healthsim_cli.options import option
from healthsim_cli.parallel.machine import WorkerError, make_room_for_workers
from healthsim_cli.parallel.outcomes import PICKLE_PROTOCOL, Failure, result_of
from healthsim_cli.parallel.worker import Worker

_TRIES = 2  # a block that kills this many workers is an error
_WAIT_SECONDS = 0.25  # on Windows, Ctrl-C is noticed only between waits


class Pool:
    """Up to `size` workers, started when first needed and kept for later maps. One map runs at a time."""

    def __init__(self, size: int) -> None:
        self.size = make_room_for_workers(size)
        self.is_busy = False
        self.workers: list[Worker] = []

    def close(self) -> None:
        """Stops the workers at once."""
        for worker in self.workers:
            worker.kill()
        while self.workers:
            self.workers.pop().close()

    def map(self, job: Callable[[Any], Any], blocks: Sequence[Any]) -> Iterator[Any]:
        """Yields `job(block)` for each block, in order."""
        schedule = _Schedule(self, job, blocks)
        last = len(blocks) - 1
        self.is_busy = True
        try:
            for position in range(last):
                yield schedule.result(position)
            last_result = schedule.result(last)
        except BaseException:
            self.close()  # rather than wait for blocks that nobody wants
            raise
        finally:
            self.is_busy = False
        yield last_result  # the pool is free even if the caller never asks for more


@frozen
class _Task:
    """A block that a worker has been given. Until the worker is ready, the future is that of its start."""

    position: int
    future: Future[bytes]


class _Schedule:
    """The state of one map: which blocks each worker has, and which are finished. Blocks are known by position."""

    def __init__(self, pool: Pool, job: Callable[[Any], Any], blocks: Sequence[Any]) -> None:
        self.pool = pool
        self.blocks = blocks
        with deep_recursion():
            self.pickled_job = pickle.dumps(job, PICKLE_PROTOCOL)
        self.next_new = 0
        self.to_repeat: list[int] = []  # in order
        self.tasks: dict[Worker, deque[_Task]] = {worker: deque() for worker in pool.workers}
        self.outcomes: dict[int, bytes] = {}
        self.deaths: Counter[int] = Counter()

    def result(self, position: int) -> Any:
        """Waits for a block's result. Workers go only a little ahead of it, so that results do not pile up."""
        end = min(position + 2 * self.pool.size + 1, len(self.blocks))
        self._hand_out(end)
        while position not in self.outcomes:
            self._collect()
            self._hand_out(end)
        return result_of(self.outcomes.pop(position))

    def _hand_out(self, end: int) -> None:
        """Gives blocks before `end` to the workers that have room for them."""
        while self.to_repeat or self.next_new < end:
            worker = self._worker_with_room()
            if worker is None:
                return
            self.tasks[worker].append(self._task(worker, self._take_next()))

    def _task(self, worker: Worker, position: int) -> _Task:
        if not worker.is_ready:
            return _Task(position, worker.started)
        return _Task(position, worker.submit(self.pickled_job, self.blocks[position]))

    def _take_next(self) -> int:
        if self.to_repeat:
            return self.to_repeat.pop(0)
        self.next_new += 1
        return self.next_new - 1

    def _worker_with_room(self) -> Worker | None:
        """The least busy worker, or a new one if none is idle. None if all have enough to do."""
        if len(self.tasks) < self.pool.size and all(self.tasks.values()):
            self.pool.workers.append(Worker())
            self.tasks[self.pool.workers[-1]] = deque()
        worker = min(self.tasks, key=lambda each: len(self.tasks[each]))
        # A second block keeps a worker busy while this process is. The last few go to whichever is free first.
        left = len(self.to_repeat) + len(self.blocks) - self.next_new
        room = 2 if left >= self.pool.size else 1
        return worker if len(self.tasks[worker]) < room else None

    def _collect(self) -> None:
        """Waits a moment for a worker to start, finish a block or die."""
        running = {tasks[0].future: worker for worker, tasks in self.tasks.items() if tasks}
        for future in wait(running, _WAIT_SECONDS, return_when=FIRST_COMPLETED).done:
            worker = running[future]
            if isinstance(future.exception(), BrokenProcessPool):
                self._replace(worker)
            elif not worker.is_ready:
                worker.is_ready = True
                self.tasks[worker] = deque(self._task(worker, task.position) for task in self.tasks[worker])
            else:
                self.outcomes[self.tasks[worker].popleft().position] = future.result()

    def _replace(self, dead: Worker) -> None:
        """Drops a dead worker, and queues its blocks again. A new worker is started when one is needed."""
        self.pool.workers.remove(dead)
        dead.close()
        running, *queued = (task.position for task in self.tasks.pop(dead))
        self.deaths[running] += 1
        if self.deaths[running] < _TRIES:
            queued.append(running)
        else:
            self.outcomes[running] = pickle.dumps(Failure(_repeated_death(dead)))
        self.to_repeat = sorted([*self.to_repeat, *queued])


def _repeated_death(worker: Worker) -> WorkerError:
    if worker.was_killed():
        hint = f"the machine may be out of memory: try fewer {option('workers')}"
    else:
        hint = f"try {option('workers', 1)}; a script must start its runs under if __name__ == '__main__'"
    return WorkerError(f"a worker process died twice on the same part of the run\n  {hint}")
