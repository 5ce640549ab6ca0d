"""Plays blocks of samples into the receiver."""

from collections.abc import Iterable, Iterator

import numpy as np

from sdis_gr.model.arrays import Samples
from sdis_gr.model.records import Record
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.receiver import Receiver
from sdis_gr.recordings.known_bits import KnownBitsReader
from sdis_gr.recordings.recording import Break

_NO_SAMPLES = np.empty(0, np.complex64)


class Playback:
    def __init__(self, settings: Settings, known: KnownBitsReader | None = None) -> None:
        self.receiver = Receiver(settings)
        self._known = known

    def play(self, blocks: Iterable[Samples | Break]) -> Iterator[tuple[Samples, list[Record]]]:
        """Each block with the records that it brought out, and last of all those of the stream's end."""
        for block in blocks:
            if isinstance(block, Break):
                yield _NO_SAMPLES, self.receiver.interrupt(block.retune_hz)
            elif block.size:
                yield block, self._push(block)
        yield self.finish()

    def finish(self) -> tuple[Samples, list[Record]]:
        return _NO_SAMPLES, self.receiver.flush()

    def _push(self, block: Samples) -> list[Record]:
        if self._known and (bits := self._known.take(self.receiver.known_wanted)).size:
            self.receiver.push_known(bits)
        return self.receiver.push(block)
