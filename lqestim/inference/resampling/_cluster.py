"""Working on a Dask cluster: connecting to it, and keeping an object on each of its workers."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import joblib

from lqestim._base import message


def dask_client(backend: Any) -> Any:
    """The client behind a joblib backend, or None if that is not Dask."""
    client = getattr(backend, "client", None)
    return client if hasattr(client, "register_plugin") else None


@contextmanager
def kept_on_workers(client: Any, content: Any) -> Iterator[str]:
    """Send ``content`` to each worker once, and yield its name. It is removed afterwards.

    A worker plugin holds it. Scattered data would not do: Dask's memory manager drops the copies
    that no task is waiting for, and they would then be sent again. A plugin also reaches workers
    that join later.
    """
    from distributed import WorkerPlugin

    plugin: Any = WorkerPlugin()
    plugin.content = content
    name = f"lqestim-{uuid.uuid4().hex}"
    client.register_plugin(plugin, name=name)
    try:
        yield name
    finally:
        client.unregister_worker_plugin(name)


def fetch(name: str) -> Any:
    """Within a task, the content that is kept under ``name``."""
    from distributed import get_worker

    plugin: Any = get_worker().plugins[name]
    return plugin.content


@contextmanager
def on_cluster(scheduler: Any) -> Iterator[None]:
    """Make a Dask cluster joblib's backend. ``scheduler`` is its address, a client, or None.

    A client that is given stays open, and with None nothing changes.
    """
    if scheduler is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            "A cluster needs Dask, which comes with the extra 'dask': pip install 'lqestim[dask]'."
        ) from error
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            # A cluster object states its address.
            address = getattr(scheduler, "scheduler_address", scheduler)
            if not isinstance(address, str) or not address.strip():
                text = (
                    "{scheduler} must be the address of a Dask scheduler or a Client, got {got!r}."
                )
                raise ValueError(message(text, got=scheduler))
            try:
                client = stack.enter_context(Client(address, set_as_default=False))
            except (OSError, ValueError) as error:
                text = "No Dask scheduler answers at {scheduler=}: {cause}"
                raise ValueError(message(text, scheduler=address, cause=str(error))) from error
        with joblib.parallel_config(backend="dask", client=client, n_jobs=-1):
            yield
