"""The input, cut into the windows that are surveyed and channelised at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Samples
from sdis_gr.receiver.backlog import Overflow
from sdis_gr.recordings.recording import BLOCK_SAMPLES, Break

_SHORTEST, _LONGEST = 1 << 17, 1 << 20  # samples; between them, up to a second


@dataclass(frozen=True)
class Window:
    start: int
    samples: Samples
    is_last: bool


class Windows:
    """The last is from half to one and a half times as long as the others."""

    def __init__(self, sample_rate: float) -> None:
        self.length = min(max(1 << int(sample_rate).bit_length() >> 1, _SHORTEST), _LONGEST)
        self.breaks: list[tuple[int, Break]] = []  # with their positions, for the reader to take
        self.dropped = 0  # samples of a live stream, which are given as zeros
        self.failure: str | None = None  # with which the input ended

    def of(self, blocks: Iterable[Samples | Break | Overflow]) -> Iterator[Window]:
        held: list[Samples] = [np.zeros(0, np.complex64)]
        start = end = 0
        for block in self._until_failure(blocks):
            if isinstance(block, Break):
                self.breaks.append((end, block))
                continue
            held.append(block)
            end += block.size
            while end - start >= 1.5 * self.length:
                window, rest = np.split(np.concatenate(held), [self.length])
                yield Window(start, window, is_last=False)
                held, start = [rest], start + self.length
        yield Window(start, np.concatenate(held), is_last=True)

    def _until_failure(self, blocks: Iterable[Samples | Break | Overflow]) -> Iterator[Samples | Break]:
        try:
            for block in blocks:
                if isinstance(block, Overflow):
                    self.dropped += block.samples
                    yield Break()
                    for done in range(0, block.samples, BLOCK_SAMPLES):
                        yield np.zeros(min(BLOCK_SAMPLES, block.samples - done), np.complex64)
                else:
                    yield block
        except InputError as error:
            self.failure = str(error)
