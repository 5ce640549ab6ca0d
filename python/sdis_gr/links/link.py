"""What a link is made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sdis_gr.framing.decoder import Judge
from sdis_gr.model.arrays import Bits, Octets
from sdis_gr.model.code import Code
from sdis_gr.model.modulation import Modulation

FAILED = -1


@dataclass
class LinkFrame:
    bit: int  # where it begins, among those that the first stage was given
    octets: Octets
    errors: int = 0  # bytes that were put right, or FAILED


class LinkStage(Protocol):
    """The first of a link takes bits, the last gives `LinkFrame`s, and each takes what the one before it gives."""

    def __call__(self, items: Any, last: bool, /) -> Any: ...


@dataclass(frozen=True)
class LineCode:
    """A data bit is the sum of the line's bits at these delays, or the complement of that."""

    delays: tuple[int, ...] = (0,)
    inverted: bool = False

    def decode(self, bits: Bits) -> Bits:
        """All but the first `delays[-1]`."""
        count = max(bits.size - self.delays[-1], 0)
        data = np.full(count, self.inverted, np.uint8)
        for delay in self.delays:
            data ^= bits[self.delays[-1] - delay :][:count]
        return data


@dataclass(frozen=True)
class Link:
    name: str
    form: str  # the extension of its file
    modulations: tuple[Modulation, ...]  # that may carry it without a code
    codes: tuple[Code, ...]  # that it may have
    line_codes: tuple[LineCode, ...]  # likewise
    stages: Callable[[int | None], Sequence[LinkStage]]  # new ones, for the user's frame length
    judge: Judge | None = None  # for a link that may be punctured
    stored: Callable[[bytes], bytes] = bytes  # a packet as its file has it
    takes_frame_length: bool = False


def shift_register(seed: Sequence[int], delays: Sequence[int], count: int) -> Bits:
    """So many bits from the seed on, each later one the sum of those at the delays."""
    bits = list(seed)
    while len(bits) < count:
        bits.append(sum(bits[-delay] for delay in delays) % 2)
    return np.array(bits, np.uint8)
