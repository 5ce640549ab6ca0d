"""The user's side of a run: a progress bar, and Ctrl-C."""

import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from sdis_gr.command.console import handling
from sdis_gr.errors import InputError
from sdis_gr.recordings.recording import Recording
from sdis_gr.recordings.source import Pipe

_Item = TypeVar("_Item")


class Watcher:
    """Made bare, it shows nothing and never stops."""

    def __init__(self, bar: Any = None, pipe: Pipe | None = None) -> None:
        self.stopped = False
        self._pipe = pipe
        self._bar = bar

    def until_stopped(self, items: Iterable[_Item]) -> Iterator[_Item]:
        try:
            for item in items:
                yield item
                if self.stopped:
                    return
        except InputError:
            if not self.stopped:  # which cuts a compressed pipe short
                raise

    def show(self, position: int, locked: bool) -> None:
        if self._bar is not None:
            self._bar.set_description("locked" if locked else "searching", refresh=False)
            self._bar.update(position - self._bar.n)

    def stop(self, number: int = 0, _frame: object = None) -> None:
        """A second Ctrl-C does not wait."""
        if self.stopped and number == signal.SIGINT:
            raise KeyboardInterrupt
        self.stopped = True
        if self._pipe is not None:
            self._pipe.hang_up()


@contextmanager
def watching(recording: Recording, quiet: bool) -> Iterator[Watcher]:
    """Within it, Ctrl-C and SIGTERM end the input instead of the process."""
    with ExitStack() as stack:
        bar = None
        if not quiet and sys.stderr.isatty():
            from tqdm import tqdm

            bar = tqdm(desc="searching", total=recording.length, unit="S", unit_scale=True, leave=False)
            stack.enter_context(bar)
        watcher = Watcher(bar, recording.layout.pipe)
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.enter_context(handling(number, watcher.stop))
        yield watcher
