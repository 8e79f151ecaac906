"""A Dask client for one command."""

import asyncio
import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import dask
import distributed
from dask.system import CPU_COUNT

import decompose_core as dc
from decompose_cli.console import say
from decompose_cli.folders.folder import memory_limit

_WORKER_BYTES = 2**30
_LONGEST_WAIT_SECONDS = 15


@contextlib.contextmanager
def connected(address: str | None, workers: int | None) -> Iterator[Any]:
    """Join the cluster at the address, or start one that only this machine can reach."""
    with contextlib.ExitStack() as stack:
        # Dask would log each failure with its traceback, ahead of our one message.
        logging.disable(logging.CRITICAL)
        stack.callback(logging.disable, logging.NOTSET)
        if address in (None, "local"):
            client = stack.enter_context(distributed.Client(stack.enter_context(_local(workers))))
        else:
            client = _joined(str(address), stack)
        count = len(client.nthreads())
        say(f"Working on {count:,} worker{'s' * (count > 1)} at {client.scheduler.address}.")
        yield client


def _local(workers: int | None) -> Any:
    """At most a worker for each core, and as many as memory holds. The split checks `n_jobs`."""
    count = max(1, min(CPU_COUNT, memory_limit() // _WORKER_BYTES - 1))
    if isinstance(workers, int) and workers != -1:
        count = max(1, min(count, workers))
    return distributed.LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        memory_limit=memory_limit() // (count + 1),
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )


async def _greet(address: str) -> None:
    """A client waits for ever on something that takes the connection and says nothing."""
    security = distributed.Security().get_connection_args("client")
    connection = await distributed.comm.connect(address, **security)
    await connection.close()


def _joined(address: str, stack: contextlib.ExitStack) -> Any:
    configured = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    patience = min(configured, _LONGEST_WAIT_SECONDS)
    try:
        asyncio.run(asyncio.wait_for(_greet(address), patience))
        client = stack.enter_context(distributed.Client(address))
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise dc.InputError(
            f"No Dask scheduler answers at {address} ({str(error) or 'timed out'}). Check that "
            "it runs, and give its address as tcp://HOST:8786, or leave out --scheduler."
        ) from None
    try:
        client.wait_for_workers(1, timeout=patience)
    except TimeoutError:
        raise dc.InputError(
            f"The scheduler at {address} has no workers. Start some with: dask worker {address}"
        ) from None
    return client
