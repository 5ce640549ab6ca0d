"""The thread that separates, beside the one in which GNU Radio calls the block."""

import threading
from collections.abc import Callable
from typing import Any

from sdis_gr.errors import Stopped
from sdis_gr.receiver.backlog import Backlog


class Worker:
    """Handles the backlog's items in order. One that a stop cuts short is handled again at the next start."""

    def __init__(self, backlog: Backlog[Any], handle: Callable[[Any], None]) -> None:
        self._backlog = backlog
        self._handle = handle
        self._changed = backlog.changed
        self._thread: threading.Thread | None = None
        self._running = False
        self._in_hand: list[Any] = []  # at most one item
        self.error: Exception | None = None  # that ended the thread

    @property
    def idle(self) -> bool:
        with self._changed:
            return not (self._in_hand or len(self._backlog))

    def start(self) -> None:
        self._running = True
        self._thread = threading.Thread(target=self._work, name="sdis separator", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        with self._changed:
            self._running = False
            self._changed.notify_all()
        if self._thread is not None:
            self._thread.join()

    def raise_if_stopped(self) -> None:
        """For `handle` to call often, wherever it can begin again."""
        if not self._running:
            raise Stopped

    def _work(self) -> None:
        try:
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: not (self._running and self.idle))
                    self.raise_if_stopped()
                    self._in_hand = self._in_hand or [self._backlog.take()]
                self._handle(self._in_hand[0])
                self._in_hand = []
        except Stopped:
            pass
        except Exception as error:
            self.error = error
