"""Tasks on the workers of a Dask scheduler."""

import itertools
import pickle
import secrets
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import pendler
from pendler.values.errors import InputError, PendlerWarning

try:
    import cloudpickle
    import distributed
except ImportError:
    raise InputError("a scheduler needs Dask: pip install 'dask[distributed]'") from None

_FETCHING = threading.Lock()


@contextmanager
def on_cluster(
    work: Callable[[Any, Any], Any], shared: Any, client: Any
) -> Iterator[tuple[Callable[[Any], Any], Callable[[], int]]]:
    """Yield how to submit a task, and how many to keep waiting. Lost tasks are done again."""
    with _connected(client) as client:
        if not client.nthreads():  # not a matter for the result's own warnings
            warnings.warn("the scheduler has no workers; waiting for one", PendlerWarning, 1)
        name = secrets.token_hex(8)
        # The scheduler keeps a note on a task for as long as the task is wanted, and no longer.
        # As a task's result, it would be taken from idle workers and sent to them again.
        job = client.submit(str, name, key=f"shared-{name}")
        client.set_metadata(job.key, cloudpickle.dumps((work, shared)))

        numbers = itertools.count()

        def submit(task: Any) -> distributed.Future:
            call, number = partial(_do, pendler.__version__, task), next(numbers)
            return client.submit(call, job, key=(f"pendler-{name}", number), priority=-number)

        try:
            yield submit, partial(_enough_tasks, client)
        except distributed.KilledWorker:
            raise InputError("workers keep dying on one task; they may need more memory") from None
        except (CancelledError, distributed.comm.CommClosedError):
            raise InputError("the connection to the scheduler was lost") from None
        finally:
            if client.status == "running":
                client.cancel(job)  # and with it every task that is left


@contextmanager
def _connected(client: Any) -> Iterator[distributed.Client]:
    if isinstance(client, distributed.Client):
        yield client
        return
    if not isinstance(client, str) or not client.strip():
        raise InputError(f"expected a Dask client or a scheduler's address, not {client!r}")
    try:
        own = distributed.Client(client, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {client}: {error}") from None
    with own:
        yield own


def _enough_tasks(client: distributed.Client) -> int:
    """To keep every worker busy, asked anew because workers come and go."""
    return 3 * max(1, sum(client.nthreads().values()))


@lru_cache(maxsize=2)  # so that two jobs can share a worker
def _fetch(name: str) -> Any:
    return pickle.loads(distributed.get_client().get_metadata(f"shared-{name}"))


def _do(version: str, task: Any, name: str) -> Any:
    if version != pendler.__version__:
        raise InputError(f"a worker has Pendler {pendler.__version__}, but this is {version}")
    with _FETCHING:
        work, shared = _fetch(name)
    return work(shared, task)
