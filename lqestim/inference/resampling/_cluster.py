"""Keeping an object on every worker of a Dask cluster, so that tasks need carry only its name.

A worker plugin holds it. Scattered data would not do: Dask's memory manager drops the copies that
no task is waiting for, and they would then be sent again. A plugin also reaches workers that join
later.
"""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def dask_client(backend: Any) -> Any:
    """The client behind a joblib backend, or None if that is not Dask."""
    client = getattr(backend, "client", None)
    return client if hasattr(client, "register_plugin") else None


@contextmanager
def kept_on_workers(client: Any, content: Any) -> Iterator[str]:
    """Send ``content`` to each worker once, and yield its name. It is removed afterwards."""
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
