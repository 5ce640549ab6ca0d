"""The stream ports that carry one signal."""

import math
from dataclasses import dataclass

import numpy as np
import pmt

from sdis_gr.blocks.output_queue import OutputQueue, Tags
from sdis_gr.errors import InputError

# A signal that first appears after an hour must not bury a live decoder under an hour of zeros.
LONGEST_GAP = 1 << 22  # symbols put out at once
SEARCHING = {"state": pmt.intern("searching")}
LOCKED = {"state": pmt.intern("locked")}
_ORIENTATIONS = ("axis", "gnuradio")


@dataclass(frozen=True)
class EnabledPorts:
    """Which ports are turned on, besides those of the bits."""

    signals: int
    soft: bool
    constellation: bool
    alone: bool
    residual: bool
    orientation: str  # of the constellations

    def __post_init__(self) -> None:
        if self.orientation not in _ORIENTATIONS:
            raise InputError(f"unknown orientation {self.orientation!r}: use {' or '.join(_ORIENTATIONS)}")


class Ports:
    """Those that keep step with each other: some bits, and perhaps their LLRs and symbol estimates."""

    def __init__(self, soft: bool = False, constellation: bool = False) -> None:
        self.bits = OutputQueue(np.uint8)
        self.soft = OutputQueue(np.float32) if soft else None
        self.constellation = OutputQueue(np.complex64) if constellation else None
        self.width = 1  # bits a symbol
        self.state: Tags = {}  # as last tagged
        self.stamped_at = -math.inf  # the position whose time was last tagged

    def queues(self) -> list[tuple[OutputQueue, int]]:
        """Each with its items a symbol."""
        ports = ((self.bits, self.width), (self.soft, self.width), (self.constellation, 1))
        return [(queue, items) for queue, items in ports if queue is not None]

    def enter(self, state: Tags) -> None:
        if state is not self.state:
            self.state, self.stamped_at = state, -math.inf
            for queue, _ in self.queues():
                queue.tag(state)

    def end_lock(self) -> None:
        """Zeros will be tagged as searching. The rotation may change, so a new lock is tagged even after no gap."""
        if self.state is LOCKED:
            self.state = {}

    def put_zeros(self, symbols: int) -> None:
        self.enter(SEARCHING)
        for queue, items in self.queues():
            queue.put_zeros(min(symbols, LONGEST_GAP) * items)

    def tag_sync(self, ahead: int) -> None:
        for queue in (queue for queue in (self.bits, self.soft) if queue is not None):
            queue.tag({"sync": pmt.PMT_T}, ahead)


class Slot(Ports):
    """`rate` is that of the code, if there is one. Its `data` then has zeros for whatever was not decoded."""

    def __init__(self, enabled: EnabledPorts, rate: float) -> None:
        super().__init__(enabled.soft, enabled.constellation)
        self.data = Ports()
        self.rate = rate
        self.undecoded = 0.0  # data bits whose zeros wait for any data that a sync word holds back
        self.signal: int | None = None
        self.symbols = 0  # put out since the receiver started
        self.period = 1.0  # input samples a symbol
        self.end: float | None = None  # the position that its signal's records have reached

    def end_lock(self) -> None:
        super().end_lock()
        self.data.end_lock()

    def pad_to(self, symbols: int) -> None:
        if symbols > self.symbols:
            self.put_zeros(symbols - self.symbols)
            self.undecoded += (symbols - self.symbols) * self.width * self.rate
            self.symbols = symbols

    def pad_data(self) -> None:
        if zeros := int(self.undecoded):
            self.data.put_zeros(zeros)
            self.undecoded -= zeros
