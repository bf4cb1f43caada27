"""A connection to a Dask scheduler. Dask is imported only when one is opened."""

import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from pielmc.errors import ClusterError, SettingsError
from pielmc.methods.budget import Watch
from pielmc.version import __version__

# In seconds: for the scheduler to answer, for a first worker, and for one to replace the last.
CONNECTING = 5.0
FIRST_WORKER = 10.0
NEXT_WORKER = 30.0
# Between looks at the clock and the workers, and for a finished result to arrive.
POLL = 0.25
TRANSFER = 600.0


@contextmanager
def connected(address: str | None) -> Iterator["Cluster | None"]:
    if address is None:
        yield None
        return

    client = _client(address)
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)  # it prints tracebacks of what ClusterError says in a line
    try:
        cluster = Cluster(client, address)
        cluster.await_workers(FIRST_WORKER)
        yield cluster
    finally:
        with suppress(OSError):
            client.close(CONNECTING)  # the scheduler then drops this client's tasks and results
        log.setLevel(level)


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self.client = client
        self.address = address

    def await_workers(self, seconds: float = NEXT_WORKER, watch: Watch = lambda: None) -> int:
        """The number of worker threads, once there is one."""
        began = time.monotonic()
        while True:
            with self._as_cluster_errors():
                if self.client.status != "running":
                    raise ConnectionError
                if threads := sum(self.client.nthreads().values()):
                    return threads
            if time.monotonic() - began > seconds:
                raise ClusterError(
                    f"The scheduler at {self.address} has had no worker for {seconds:g} s. Start "
                    f"one with `dask worker {self.address}`."
                )
            watch()
            time.sleep(POLL)

    def submit(self, call: Callable[..., Any], *futures: Any, priority: int = 0) -> Any:
        """A future of `call(*results)`.

        Its data go in the task and are never scattered, since Dask can compute a lost result again
        but cannot recover scattered data. As bytes, they need no pielmc on the scheduler.
        """
        from pielmc.parallel.pickling import packed

        def pielmc_task(wanted: str, payload: bytes, *results: Any) -> Any:
            from pielmc.version import __version__ as found

            if found != wanted:
                raise ImportError(f"it has pielmc {found}")
            return pickle.loads(payload)(*results)

        with self._as_cluster_errors(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            if self.client.status != "running":
                raise ConnectionError
            arguments = __version__, packed(call), *futures
            return self.client.submit(pielmc_task, *arguments, pure=False, priority=priority)

    def completed(self, futures: Sequence[Any], watch: Watch = lambda: None) -> Iterator[Any]:
        """The futures, each as soon as it has ended."""
        ended: SimpleQueue[Any] = SimpleQueue()
        for future in futures:
            future.add_done_callback(ended.put)
        for _ in futures:
            while True:
                try:
                    future = ended.get(timeout=POLL)
                    break
                except Empty:
                    watch()
                    self.await_workers(NEXT_WORKER, watch)
            yield future

    def result(self, future: Any, watch: Watch = lambda: None) -> Any:
        for _ in self.completed([future], watch):
            pass
        with self._as_cluster_errors():
            return future.result(TRANSFER)

    def count(self, watch: Watch) -> int:
        return self.await_workers(watch=watch)

    def results(self, calls: Iterable[Callable[[], Any]], watch: Watch) -> list[Any]:
        futures = [self.submit(call) for call in calls]
        return [self.result(future, watch) for future in futures]

    def tell_workers(self, call: Callable[[], None]) -> None:
        """Runs `call` on each worker that can still be reached."""
        if self.client.status == "running":
            with suppress(OSError, CancelledError):
                self.client.run(call, on_error="ignore")

    @contextmanager
    def _as_cluster_errors(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise ClusterError(
                "Several workers died on one task, probably for lack of memory. Give them "
                "more, or lower --max-memory to what one has."
            ) from None
        except ImportError as error:
            raise ClusterError(
                f"A worker cannot run the task: {error}. Install pielmc {__version__} on each."
            ) from None
        except (OSError, CancelledError):
            raise ClusterError(f"The scheduler at {self.address} was lost.") from None


def _client(address: str) -> Any:
    if not isinstance(address, str) or not address.strip():  # Dask would start its own cluster
        raise SettingsError(f"--scheduler takes an address, as in tcp://HOST:8786: {address!r}.")
    try:
        from distributed import Client
    except ImportError:
        raise ClusterError(
            '--scheduler needs Dask. Install it with: pip install "pielmc[cluster]"'
        ) from None
    try:
        return Client(address, timeout=CONNECTING, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(
            f"no Dask scheduler answers at {address} ({error}). Check the address, as in "
            "tcp://HOST:8786, or leave out --scheduler to solve here."
        ) from None
