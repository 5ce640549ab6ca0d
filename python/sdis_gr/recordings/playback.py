"""Plays blocks of samples into the receiver, and its records through each signal's chain."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from sdis_gr.dvbs2.dispatcher import Dispatcher
from sdis_gr.links.chain import Chains
from sdis_gr.model.arrays import Samples
from sdis_gr.model.records import Record
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.backlog import Backlog, Overflow
from sdis_gr.recordings.known_bits import KnownBitsReader
from sdis_gr.recordings.read_ahead import Mark, read_ahead
from sdis_gr.recordings.recording import Break
from sdis_gr.recordings.source import Pipe

_NO_SAMPLES = np.empty(0, np.complex64)

Played = Iterator[tuple[Samples, list[Record]]]  # each block with the records that it brought out


class Playback:
    def __init__(
        self, settings: Settings, known: KnownBitsReader | None = None, should_stop: Callable[[], bool] = bool
    ) -> None:
        self._backlog: Backlog[Mark] = Backlog(settings.sample_rate)
        self.receiver = Dispatcher(settings, lambda: self._backlog.overflows > 0 or should_stop())
        self._chains = Chains(settings)
        self._effort = settings.effort
        self._known = known

    def play(self, blocks: Iterable[Samples | Break], pipe: Pipe | None = None, patient: bool = True) -> Played:
        """The last records are those of the stream's end. A `pipe` may be live, and is read beside the search.

        If `patient`, other blocks are at hand, and records may wait for the next where that saves time.
        """
        for block in read_ahead(blocks, pipe, self._backlog) if pipe else blocks:
            if not isinstance(block, np.ndarray) or block.size:
                yield self.take(block, more=patient and not pipe)
        yield self.finish()

    def take(self, block: Samples | Break | Overflow, more: bool) -> tuple[Samples, list[Record]]:
        if isinstance(block, Break):
            return _NO_SAMPLES, self._chains.push(self.receiver.interrupt(block.retune_hz))
        if isinstance(block, Overflow):
            return _NO_SAMPLES, self._chains.push(self.receiver.skip(block.samples))
        if self._known and (bits := self._known.take(self.receiver.known_wanted)).size:
            self.receiver.push_known(bits)
        return block, self._chains.push(self._backlog.push(self.receiver, block, self._effort, more))

    def finish(self) -> tuple[Samples, list[Record]]:
        return _NO_SAMPLES, self._chains.push(self.receiver.flush()) + self._chains.end()
