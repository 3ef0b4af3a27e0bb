"""Tell the user what is going on, once the work has turned out to be long."""

from __future__ import annotations

import sys
import threading
import time

_FIRST_SECONDS, _LATER_SECONDS = 5.0, 10.0


class Progress:
    """Writes the present stage to standard error every few seconds, from a thread of its own."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.stage("starting")
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def stage(self, name: str, total: int = 0) -> None:
        """Begin a stage, which has ``total`` steps if they are counted with ``advance``."""
        self._name, self._total, self._done = name, total, 0

    def advance(self) -> None:
        """Count one step."""
        self._done += 1

    def __enter__(self) -> Progress:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._finished.set()
        self._thread.join()

    def _watch(self) -> None:
        started, pause = time.monotonic(), _FIRST_SECONDS
        while not self.quiet and not self._finished.wait(pause):
            pause = _LATER_SECONDS
            if self._total and sys.stderr.isatty():
                continue  # In a terminal the bootstrap draws its own bar.
            steps = f", {min(self._done, self._total)} of {self._total}" if self._done else ""
            elapsed = time.monotonic() - started
            print(f"lqestim: {self._name}{steps} ({elapsed:.0f} s)", file=sys.stderr, flush=True)
