"""Doing independent tasks on this process's threads, or on the workers of a Dask scheduler."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, TypeVar

from pendler.engine.cancel import Cancel, cancelled_by, token_in_force
from pendler.scenarios.section import Count, parse_as
from pendler.values.errors import collect_warnings, is_unheard, located, unheard, warn
from pendler.values.machine import all_threads

T = TypeVar("T")


def spread(
    work: Callable[[Any, Any], T],
    shared: Any,
    tasks: Iterable[Any],
    *,
    threads: int | None = None,
    client: Any = None,
) -> Generator[T, None, None]:
    """Yield `work(shared, task)` for each task, in order, with only a few results waiting.

    `client` is a Dask client or a scheduler's address. Then `work` must be a module's function,
    and `shared` goes to each worker once. Warnings and errors arrive in the calling thread.
    """
    tasks = list(tasks)
    with team(work, shared, len(tasks), threads=threads, client=client) as run:
        yield from run(tasks)


@contextmanager
def team(
    work: Callable[[Any, Any], T], shared: Any, most: int, *, threads: int | None, client: Any
) -> Iterator[Callable[[list[Any]], Iterator[T]]]:
    """`spread` for round after round of at `most` so many tasks: the workers stay."""
    with located("threads"):
        threads = all_threads() if threads is None else parse_as(Count, threads)
    noted = partial(_noting_warnings, work)
    if client is not None:
        from pendler.ensembles.cluster import on_cluster  # Dask is optional

        workers = on_cluster(noted, shared, client)
    elif min(threads, most) > 1:
        workers = _on_threads(partial(noted, shared), threads)
    else:
        yield lambda tasks: (work(shared, task) for task in tasks)
        return
    told: set[str] = set()

    def run(tasks: list[Any]) -> Iterator[T]:
        for future in _in_order(submit, tasks, ahead):
            while isinstance(future, Future) and not wait([future], 0.1).done:
                pass  # on Windows, Ctrl-C gets through only between waits
            result, warnings = future.result()
            for message in warnings:
                if message not in told:
                    told.add(message)
                    warn(message)
            yield result

    with workers as (submit, ahead):
        yield run


def _noting_warnings(work: Callable[[Any, Any], T], shared: Any, task: Any) -> tuple[T, list[str]]:
    with collect_warnings() as warnings:
        return work(shared, task), warnings


@contextmanager
def _on_threads(
    work: Callable[[Any], Any], threads: int
) -> Iterator[tuple[Callable[[Any], Any], Callable[[], int]]]:
    """Yield how to submit a task, and how many to keep waiting.

    Only the main thread sees Ctrl-C, so whatever ends this block also stops the workers' runs.
    """
    pool, callers, is_quiet = ThreadPoolExecutor(threads), token_in_force(), is_unheard()
    token = callers or Cancel()

    def cancellable(task: Any) -> Any:
        with cancelled_by(token), unheard() if is_quiet else nullcontext():
            return work(task)

    try:
        yield (lambda task: pool.submit(cancellable, task)), lambda: 2 * threads
    finally:
        if not callers:
            token.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _in_order(
    submit: Callable[[Any], T], tasks: list[Any], ahead: Callable[[], int]
) -> Generator[T, None, None]:
    """Each task's future, with the next few submitted already."""
    waiting: deque[T] = deque()
    for task in tasks:
        waiting.append(submit(task))
        while len(waiting) > ahead():
            yield waiting.popleft()
    while waiting:
        yield waiting.popleft()
