"""The user's side of a run: a progress bar, and Ctrl-C."""

import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

_Item = TypeVar("_Item")


class Watcher:
    """Made bare, it shows nothing and never stops."""

    def __init__(self, bar: Any = None) -> None:
        self.stopped = False
        self._bar = bar

    def until_stopped(self, items: Iterable[_Item]) -> Iterator[_Item]:
        for item in items:
            yield item
            if self.stopped:
                return

    def show(self, position: int, locked: bool) -> None:
        if self._bar is not None:
            self._bar.set_description("locked" if locked else "searching", refresh=False)
            self._bar.update(position - self._bar.n)

    def stop(self, number: int, _frame: object) -> None:
        """A second Ctrl-C does not wait."""
        if self.stopped and number == signal.SIGINT:
            raise KeyboardInterrupt
        self.stopped = True


@contextmanager
def watching(samples: int | None, quiet: bool) -> Iterator[Watcher]:
    """Within it, Ctrl-C and SIGTERM end the input instead of the process."""
    with ExitStack() as stack:
        bar = None
        if not quiet and sys.stderr.isatty():
            from tqdm import tqdm

            bar = stack.enter_context(tqdm(desc="searching", total=samples, unit="S", unit_scale=True, leave=False))
        watcher = Watcher(bar)
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, watcher.stop))
        yield watcher
