"""Where tasks run: this machine's cores, or a Dask cluster."""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

from ..bindings import thread_count
from ..bindings.blas import serial_blas
from .simulate import Task, simulate

_LOST = "the connection to the Dask scheduler was lost"


class Pool(Protocol):
    task_seconds: float  # long enough to hide the cost of handing a task over

    def slots(self) -> int: ...
    def submit(self, task: Task) -> Any: ...


class LocalPool:
    """Threads, as the kernels and SciPy's special functions run without the GIL."""

    task_seconds = 0.25

    def __init__(self, threads: int) -> None:
        self._threads, self._cancel = threads, threading.Event()
        self._executor = ThreadPoolExecutor(threads)

    def slots(self) -> int:
        return self._threads

    def submit(self, task: Task) -> Any:
        return self._executor.submit(simulate, task, self._cancel)

    def close(self) -> None:
        self._cancel.set()
        self._executor.shutdown(cancel_futures=True)


class DaskPool:
    """Dask runs a lost worker's tasks again, and cancels a task whose future is dropped."""

    task_seconds = 1.0

    def __init__(self, client: Any) -> None:
        self._client = client

    def slots(self) -> int:
        if self._client.status != "running":
            raise ConnectionError(_LOST)
        return sum(self._client.nthreads().values())

    def submit(self, task: Task) -> Any:
        return self._client.submit(simulate, task, pure=False)


@contextmanager
def open_pool(scheduler: Any, threads: int | None) -> Iterator[Pool]:
    """`scheduler` is None, the address of a Dask scheduler, or a Client, which is left open."""
    with ExitStack() as stack:
        if scheduler is None:
            local = LocalPool(thread_count(threads))
            stack.enter_context(serial_blas())
            stack.callback(local.close)
            yield local
            return
        if isinstance(scheduler, str):
            try:
                from distributed import Client
            except ImportError as error:
                raise ImportError("a scheduler needs Dask: pip install distributed") from error
            scheduler = stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
        if not hasattr(scheduler, "nthreads"):
            raise TypeError(f"scheduler must be an address or a Dask Client, got {scheduler!r}")
        with _naming_a_loss(scheduler):
            yield DaskPool(scheduler)


@contextmanager
def _naming_a_loss(client: Any) -> Iterator[None]:
    """What Dask raises when its scheduler dies depends on the call that was under way."""
    from distributed.comm import CommClosedError

    try:
        yield
    except Exception as error:
        if isinstance(error, CommClosedError) or client.status != "running":
            raise ConnectionError(_LOST) from error
        if isinstance(error, CancelledError):
            raise ConnectionError("the scheduler dropped a task; is it still up?") from None
        raise
