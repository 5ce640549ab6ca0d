"""The known signal's bits, on their way from the block's input to the receiver."""

import math
import time
from collections.abc import Callable

import numpy as np

from sdis_gr.dvbs2.dispatcher import Dispatcher
from sdis_gr.model.arrays import Bits

_PATIENCE = 0.5  # seconds; bits that cannot get ahead of the samples in this time are live
_READ_AHEAD = 1 << 19


class KnownInput:
    """One thread puts bits in, and another feeds them."""

    def __init__(self) -> None:
        self.ended = False
        self._pieces: list[Bits] = []
        self._put = self._fed = 0
        self._overdue = math.inf  # when the wait for bits ends

    @property
    def room(self) -> int:
        return max(_READ_AHEAD - (self._put - self._fed), 0)

    def put(self, bits: Bits) -> None:
        if bits.size:
            self._pieces.append(bits & np.uint8(1))
            self._put += bits.size

    def feed(self, receiver: Dispatcher, raise_if_stopped: Callable[[], None]) -> None:
        """Give what it wants for its next samples. They wait for bits from a file, but not for a live transmitter's."""
        while wanted := receiver.known_wanted:
            ended = self.ended
            if self._pieces:
                bits = self._pieces[0][:wanted]
                self._pieces[0] = self._pieces[0][wanted:]
                if not self._pieces[0].size:
                    del self._pieces[0]
                receiver.push_known(bits)
                self._fed += bits.size
            elif ended or time.monotonic() > self._overdue:
                return
            else:
                self._overdue = min(self._overdue, time.monotonic() + _PATIENCE)
                time.sleep(_PATIENCE / 500)
                raise_if_stopped()
        self._overdue = math.inf
