"""Runs a job over blocks, in order: in this process, on this machine's cores, or on a cluster."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

from healthsim_cli import limits
from healthsim_cli.options import keeping_spelling, option_place
from healthsim_cli.parallel import machine
from healthsim_cli.parallel.outcomes import laid_out_as_if_sent

if TYPE_CHECKING:
    from healthsim_cli.parallel.cluster import Cluster
    from healthsim_cli.parallel.pool import Pool

Block = TypeVar("Block")
Result = TypeVar("Result")


class Runner:
    """The processes or the cluster on which runs are done. Results do not depend on it.

    Workers start when they are first needed, and serve every later run until the runner is closed.

    Args:
        workers: How many processes to use; by default one for each usable core.
        scheduler: The address of a Dask cluster. All its workers are then used, and none of this machine's.

    Example:
        >>> with healthsim.Runner(workers=2) as runner:
        ...     results = healthsim.run_psa(model, 100, runner=runner)
        >>> results.run["draws"]
        100
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and not 1 <= workers <= limits.WORKERS:
            raise option_place("workers").error(f"give a number from 1 to {limits.WORKERS:,}, not {workers}")
        self.workers = workers or machine.usable_cores()
        self.scheduler = scheduler
        self._cluster: Cluster | None = None
        self._pools: list[Pool] = []
        weakref.finalize(self, _close_pools, self._pools)

    def __enter__(self) -> Runner:
        self._connect()
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Stops the workers at once, or leaves the cluster."""
        _close_pools(self._pools)
        if self._cluster is not None:
            cluster = self._cluster
            self._cluster = None
            cluster.close()

    def map(self, job: Callable[[Block], Result], blocks: Sequence[Block]) -> Iterator[Result]:
        """Yields `job(block)` for each block in order, working only a few blocks ahead.

        The job, the blocks and the results must pickle; the job goes to each worker once. It may not change an array
        that it has returned. Of the blocks that raise an error, the earliest has its error raised here.
        """
        cluster = self._connect()
        if cluster is not None and len(blocks) > 1:
            yield from cluster.map(keeping_spelling(job), blocks)
        elif len(blocks) > 1 and self.workers > 1 and _may_have_children():
            yield from self._free_pool().map(keeping_spelling(job), blocks)
        else:
            yield from _map_here(job, blocks)

    def _connect(self) -> Cluster | None:
        """The cluster, if there is a scheduler. Its module, like the pool's, is slow to import and often not needed."""
        if self.scheduler is not None and self._cluster is None:
            from healthsim_cli.parallel.cluster import Cluster

            self._cluster = Cluster(self.scheduler)
        return self._cluster

    def _free_pool(self) -> Pool:
        """A pool that no map is using. There are several only while maps are interleaved."""
        from healthsim_cli.parallel.pool import Pool

        if all(pool.is_busy for pool in self._pools):
            self._pools.append(Pool(self.workers))
        return next(pool for pool in self._pools if not pool.is_busy)


def _map_here(job: Callable[[Block], Result], blocks: Sequence[Block]) -> Iterator[Result]:
    for block in blocks:
        with machine.single_thread():
            result = laid_out_as_if_sent(job(block))
        yield result


def _may_have_children() -> bool:
    """False inside a worker of the caller's own `multiprocessing.Pool`, which may not start processes."""
    import multiprocessing

    return not multiprocessing.current_process().daemon


def _close_pools(pools: list[Pool]) -> None:
    while pools:
        pools.pop().close()
