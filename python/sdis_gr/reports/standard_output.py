"""One signal's packets, or without a link its bits, for a pipe."""

from collections.abc import Iterable
from typing import BinaryIO

from sdis_gr.links.table import as_stored
from sdis_gr.model.records import Gap, Packets, Record, Symbols

_ZEROS = bytes(1 << 20)


class SignalPipe:
    """It gets what the signal's file gets."""

    def __init__(self, file: BinaryIO, signal: int, has_link: bool) -> None:
        self.signal = signal
        self.written = 0  # bytes
        self.is_closed = False
        self._file, self._has_link = file, has_link

    def add(self, records: Iterable[Record]) -> bool:
        """Returns whether its reader is still there."""
        try:
            if not self.is_closed:
                self._add(records)
        except BrokenPipeError:
            self.is_closed = True
        return not self.is_closed

    def _add(self, records: Iterable[Record]) -> None:
        for record in records:
            match record:
                case Packets(signal=self.signal, is_payload=True):
                    self._write(as_stored(record))
                case Symbols(signal=self.signal) if not self._has_link:
                    self._write(record.bits.tobytes())
                case Gap(signal=self.signal) if not self._has_link:
                    for left in range(record.symbols * record.modulation.width, 0, -len(_ZEROS)):
                        self._write(_ZEROS[:left])
        self._file.flush()

    def _write(self, stored: bytes) -> None:
        rest = memoryview(stored)
        while rest:  # an unbuffered file takes only a part when a signal interrupts it
            rest = rest[self._file.write(rest) :]
        self.written += len(stored)
