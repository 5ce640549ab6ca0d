"""Plays blocks of samples into the receiver, and its records through each signal's chain."""

import threading
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from sdis_gr.dvbs2.dispatcher import Dispatcher
from sdis_gr.links.chain import Chains
from sdis_gr.model.arrays import Samples
from sdis_gr.model.records import Record
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.backlog import Backlog, Overflow
from sdis_gr.recordings.known_bits import KnownBitsReader
from sdis_gr.recordings.recording import Break
from sdis_gr.recordings.source import Pipe

_NO_SAMPLES = np.empty(0, np.complex64)

Played = Iterator[tuple[Samples, list[Record]]]  # each block with the records that it brought out


class Playback:
    def __init__(
        self, settings: Settings, known: KnownBitsReader | None = None, should_stop: Callable[[], bool] = bool
    ) -> None:
        # Its marks are breaks, an error in reading, and None for the end.
        self._backlog: Backlog[Break | Exception | None] = Backlog(settings.sample_rate)
        self.receiver = Dispatcher(settings, lambda: self._backlog.overflows > 0 or should_stop())
        self._chains = Chains(settings)
        self._effort = settings.effort
        self._known = known
        self._closed = False

    def play(self, blocks: Iterable[Samples | Break], pipe: Pipe | None = None, patient: bool = True) -> Played:
        """The last records are those of the stream's end. A `pipe` may be live, and is read beside the search.

        If `patient`, other blocks are at hand, and records may wait for the next where that saves time.
        """
        for block in self._read_ahead(blocks, pipe) if pipe else blocks:
            if isinstance(block, Break):
                yield _NO_SAMPLES, self._chains.push(self.receiver.interrupt(block.retune_hz))
            elif isinstance(block, Overflow):
                yield _NO_SAMPLES, self._chains.push(self.receiver.skip(block.samples))
            elif block.size:
                yield block, self._push(block, more=patient and not pipe)
        yield self.finish()

    def finish(self) -> tuple[Samples, list[Record]]:
        return _NO_SAMPLES, self._chains.push(self.receiver.flush()) + self._chains.end()

    def _push(self, block: Samples, more: bool) -> list[Record]:
        if self._known and (bits := self._known.take(self.receiver.known_wanted)).size:
            self.receiver.push_known(bits)
        return self._chains.push(self._backlog.push(self.receiver, block, self._effort, more))

    def _read_ahead(self, blocks: Iterable[Samples | Break], pipe: Pipe) -> Iterator[Samples | Break | Overflow]:
        backlog = self._backlog
        reader = threading.Thread(target=self._read, args=(blocks,), name="sdis reader", daemon=True)
        reader.start()
        try:
            while True:
                with backlog.changed:
                    backlog.changed.wait_for(lambda: len(backlog))
                if (item := backlog.take()) is None:
                    return
                if isinstance(item, Exception):
                    raise item
                yield item
        finally:
            with backlog.changed:
                self._closed = True
                backlog.changed.notify_all()
            pipe.hang_up()
            reader.join()

    def _read(self, blocks: Iterable[Samples | Break]) -> None:
        backlog = self._backlog
        try:
            for block in blocks:
                with backlog.changed:
                    backlog.changed.wait_for(lambda: self._closed or backlog.has_room())
                if self._closed:
                    return
                if isinstance(block, Break) or block.size:
                    backlog.put(block)
            backlog.put(None)
        except Exception as error:
            backlog.put(error)
