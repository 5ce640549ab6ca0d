"""The differential coding that is part of a modulation, as it is of pi/4-DQPSK."""

from sdis_gr.framing.demapping import Demapping
from sdis_gr.model.records import Record, Symbols


class OwnDifferential:
    """A `Stage`."""

    def __init__(self) -> None:
        self._last: Symbols | None = None

    def push(self, record: Record) -> list[Record]:
        if not (isinstance(record, Symbols) and record.modulation.turn and len(record)):
            return [record]
        before, self._last = self._last, record.part(len(record) - 1, len(record))
        return [Demapping(differential=True).read(record, before)]

    def end(self) -> list[Record]:
        self._last = None
        return []
