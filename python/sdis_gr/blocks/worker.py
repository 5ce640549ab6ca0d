"""The thread that separates, beside the one in which GNU Radio calls the block."""

import threading
from collections.abc import Callable
from typing import Any

from sdis_gr.receiver.backlog import Backlog


class Worker:
    """Handles the backlog's items in order. Stopped in the middle of one, it waits there, so nothing is lost."""

    def __init__(self, backlog: Backlog[Any], handle: Callable[[Any], None]) -> None:
        self._backlog = backlog
        self._handle = handle
        self._changed = backlog.changed
        self._running = self._alive = self._busy = self._waiting = False
        self.error: Exception | None = None  # that ended the thread

    @property
    def idle(self) -> bool:
        with self._changed:
            return not (self._busy or len(self._backlog))

    def start(self) -> None:
        with self._changed:
            self._running = True
            self._changed.notify_all()
            if not self._alive:
                self._alive = True
                threading.Thread(target=self._work, name="sdis separator", daemon=True).start()

    def stop(self) -> None:
        """Returns once the thread is outside the kernels, where Python could not end it safely."""
        with self._changed:
            self._running = False
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._waiting or not self._alive)

    def wait_while_stopped(self) -> None:
        """For `handle` to call often."""
        if not self._running:
            with self._changed:
                self._waiting = True
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._running)
                self._waiting = False

    def _work(self) -> None:
        while self._await_item():
            try:
                self._handle(self._backlog.take())
            except Exception as error:
                self.error = error

    def _await_item(self) -> bool:
        with self._changed:
            self._busy = False
            self._changed.notify_all()
            self._changed.wait_for(lambda: len(self._backlog) or not self._running or self.error)
            self._busy = self._alive = self._running and self.error is None
            self._changed.notify_all()
            return self._alive
