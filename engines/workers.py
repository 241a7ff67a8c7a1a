"""Where independent pieces of work run: here, or on a Dask cluster. Results come in order either way."""

import collections
import contextlib
import functools
import itertools
import logging
import os
import pickle
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar
from importlib.metadata import PackageNotFoundError, version
from numbers import Integral
from typing import Any, TypeVar

from ..models.errors import InputError, UnsupportedError
from ..models.limits import moved_limits, use_limits

Item = TypeVar("Item")
Answer = TypeVar("Answer")

MOST_WORKERS = 256
CONNECT_SECONDS = 10
DESERTED_SECONDS = 60
"""How long a cluster may be without any worker."""
_CLIENT: ContextVar[Any] = ContextVar("client", default=None)


@contextlib.contextmanager
def cluster(*, workers: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Within this block, sample batches, scenario searches and sweeps run on Dask.

    Give a number of `workers` to start on this machine, or the address of a running `scheduler`.
    """
    if (workers is None) == (scheduler is None):
        raise InputError("give either --workers, to start a cluster here, or --scheduler, to use a running one")
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= MOST_WORKERS):
        raise InputError(f"--workers must be a whole number from 1 to {MOST_WORKERS}, not {workers}")
    try:
        import distributed
    except ImportError:
        raise UnsupportedError("--workers and --scheduler need Dask; install faultgraph[dask]") from None
    with contextlib.ExitStack() as stack:
        address = scheduler or stack.enter_context(local_cluster(workers or 1))
        try:
            client = stack.enter_context(distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError, RuntimeError):
            raise InputError(f"no Dask scheduler answers at '{scheduler}'; give one as tcp://HOST:PORT") from None
        stack.callback(_CLIENT.reset, _CLIENT.set(client))
        _check_versions(client)
        if not scheduler:  # a terminal sends Ctrl-C to them too, and it is for this process to end them
            client.run(_ignore_ctrl_c)
        yield


def local_cluster(workers: int) -> Any:
    """Processes that listen on the loopback interface alone."""
    from distributed import LocalCluster

    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, silence_logs=logging.CRITICAL, memory_limit=0, **private
    )


def width() -> int:
    """How many pieces can run at once."""
    client = _CLIENT.get()
    return max(sum(client.nthreads().values()), 1) if client else _cores()


def spread(function: Callable[[Item], Answer], items: Iterable[Item], *, threads: bool = False) -> Iterator[Answer]:
    """`map`, on the cluster if there is one. Else it runs in this process, with `threads` on every core.

    Only a few items are under way at a time, so memory stays flat. On a cluster, the pieces that a lost worker held
    are run again.
    """
    function = functools.partial(_within, moved_limits(), function)
    if client := _CLIENT.get():
        import cloudpickle

        # As a task and not as scattered data, the function outlives the worker that holds it.
        packed = client.submit(bytes, cloudpickle.dumps(function), pure=False)
        yield from _in_order(lambda item: client.submit(_call, packed, item, pure=False), items, _awaited)
    elif threads:
        pool = ThreadPoolExecutor(_cores())
        try:
            yield from _in_order(lambda item: pool.submit(function, item), items, lambda future: future.result())
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    else:
        yield from map(function, items)


def _within(limits: dict[str, int], function: Callable[[Item], Answer], item: Item) -> Answer:
    with use_limits(**limits):
        return function(item)


def _in_order(
    submit: Callable[[Item], Any], items: Iterable[Item], result: Callable[[Any], Answer]
) -> Iterator[Answer]:
    waiting = iter(items)
    running = collections.deque(map(submit, itertools.islice(waiting, 3 * width())))
    while running:
        running.extend(map(submit, itertools.islice(waiting, 1)))
        yield result(running.popleft())


def _awaited(future: Any) -> Any:
    from distributed import KilledWorker

    deserted = 0
    while deserted < DESERTED_SECONDS:
        try:
            return future.result(timeout=1)
        except TimeoutError:
            deserted = 0 if future.client.nthreads() else deserted + 1
        except KilledWorker:
            raise UnsupportedError("one piece of work stopped several workers in turn; give them more memory") from None
        except (OSError, CancelledError):
            raise UnsupportedError("the Dask scheduler is gone; start it again, or leave out --scheduler") from None
    raise UnsupportedError(f"the cluster has had no worker for {DESERTED_SECONDS} s; start one with `dask worker`")


def _call(packed: bytes, item: Any) -> Any:
    return _unpacked(packed)(item)


_unpacked = functools.lru_cache(4)(pickle.loads)


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _check_versions(client: Any) -> None:
    def versions() -> str:  # nested, so that it travels by value to a worker without this package
        try:
            return ", ".join(f"{name} {version(name)}" for name in ("faultgraph", "jax"))
        except PackageNotFoundError as missing:
            return f"no {missing.name}"

    for worker, theirs in client.run(versions).items():
        if theirs != versions():
            raise UnsupportedError(f"the worker at {worker} has {theirs}; install {versions()} there too")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
