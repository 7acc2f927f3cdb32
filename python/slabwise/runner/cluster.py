"""Jobs on Dask. Workers read the plan from the output folder and the data from their files,
so the scheduler sees only paths, task numbers and results."""

import hashlib
import pickle
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakSet

from slabwise._core.errors import import_extra
from slabwise.files.output import atomic_write
from slabwise.files.versions import release
from slabwise.runner.pools import Pool, WorkerDiedError
from slabwise.runner.tasks import Plan, Worker

_RECOUNT_SECONDS = 2
# An adaptive cluster grows only if it sees jobs waiting.
_LEAST_BACKLOG = 32

_lock = threading.Lock()
_workers: dict[str, Worker[Any]] = {}


class _Ticket(NamedTuple):
    path: str
    sha256: str
    release: str


class _Cluster:
    def __init__(self, client: Any, ticket: _Ticket) -> None:
        self._client, self._ticket = client, ticket
        self._width, self._counted_at = 1, -float("inf")
        self.futures: WeakSet[Any] = WeakSet()

    @property
    def width(self) -> int:
        """Workers come and go, as under a batch system."""
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            with self._connection():
                self._width = max(1, sum(self._client.nthreads().values()))
            self._counted_at = time.monotonic()
        return self._width

    @property
    def backlog(self) -> int:
        return max(_LEAST_BACKLOG, 3 * self.width)

    def submit(self, job: str, *arguments: Any) -> Any:
        key = f"slabwise_{job}-{secrets.token_hex(16)}"
        # As bytes, since Dask searches lists and tuples for keys and calls.
        packed = pickle.dumps((self._ticket, job, arguments[0]))
        with self._connection():
            future = self._client.submit(_call, packed, *arguments[1:], key=key)
        self.futures.add(future)
        return future

    def result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            with self._connection():
                return future.result()
        except KilledWorker:
            raise WorkerDiedError(
                "each worker that tried it died, perhaps from lack of memory"
            ) from None

    @contextmanager
    def _connection(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, CancelledError) or self._client.status != "running":
                raise ConnectionError("the Dask scheduler is gone, or cancelled the run") from None
            raise


@contextmanager
def connected(client: Any, say: Callable[[str], None]) -> Iterator[Any]:
    """A client as it is, or one for the length of the run from a scheduler's address."""
    distributed = import_extra("distributed", "cluster", "running on a cluster")
    with ExitStack() as stack:
        if isinstance(client, str):
            try:
                client = stack.enter_context(distributed.Client(client, set_as_default=False))
            except (OSError, ValueError) as error:
                raise ValueError(f"cannot reach a Dask scheduler at {client!r}: {error}") from None
        if not isinstance(client, distributed.Client) or client.asynchronous:
            raise TypeError(f"client must be a blocking Dask Client or an address, got {client!r}")
        if client.status != "running":
            raise ValueError(f"the Dask client is {client.status}")
        if not client.nthreads():
            say("the cluster has no workers yet, and the run waits for them")
        yield client


@contextmanager
def cluster(kind: type[Worker[Any]], plan: Plan, scratch: Path, client: Any) -> Iterator[Pool]:
    # Data that are mapped pickle as their path. Others reach the workers in this file.
    path = (scratch / f"plan-{secrets.token_hex(4)}.pickle").resolve()
    with atomic_write(path) as file:
        pickle.dump((kind, plan.portable(scratch)), file, pickle.HIGHEST_PROTOCOL)
    with path.open("rb") as written:
        ticket = _Ticket(str(path), hashlib.file_digest(written, "sha256").hexdigest(), release())
    pool = _Cluster(client, ticket)
    try:
        yield pool
    finally:
        with suppress(Exception):  # The cluster may be gone, and that is reported already.
            if client.status == "running":
                client.cancel(list(pool.futures))
                client.run(_forget, ticket.path, on_error="ignore")
        path.unlink(missing_ok=True)


def _call(packed: bytes, *others: Any) -> Any:
    ticket, job, first = pickle.loads(packed)
    with _lock:
        if ticket.path not in _workers:
            # A run that was killed could not ask to be forgotten.
            for stale in list(_workers)[:-1]:
                del _workers[stale]
            _workers[ticket.path] = _load(ticket)
        worker = _workers[ticket.path]
    return worker.do(job, first, *others)


def _load(ticket: _Ticket) -> Worker[Any]:
    if ticket.release != release():
        raise ValueError(f"a worker has {release()}, and the run was started by {ticket.release}")
    try:
        content = Path(ticket.path).read_bytes()
        # Unpickling runs code, and others may be able to write to the folder.
        if hashlib.sha256(content).hexdigest() != ticket.sha256:
            raise ValueError(f"{ticket.path} has changed since the run wrote it")
        kind, plan = pickle.loads(content)
    except OSError as error:
        raise ValueError(
            f"a worker cannot read {error.filename} ({error.strerror}): the inputs and the "
            "output folder must have the same paths on every machine"
        ) from None
    worker: Worker[Any] = kind(plan, Path(ticket.path).parent)
    return worker


def _forget(path: str) -> None:
    if (worker := _workers.pop(path, None)) is not None:
        worker.stopping.set()
