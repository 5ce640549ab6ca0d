"""What the stages of a signal's chain share."""

from typing import Protocol

from sdis_gr.model.records import Data, Gap, Record, Symbols

Run = Symbols | Data


class Stage(Protocol):
    """It serves one signal, and passes on the records that it does not change."""

    def push(self, record: Record) -> list[Record]: ...

    def end(self) -> list[Record]:
        """The signal's bits break off here. Gives whatever was held back."""
        ...


def payload_run(record: Record) -> Run | None:
    """The record, if it holds the bits that the signal sends. Those of a coded signal are its data."""
    match record:
        case Symbols(checks=None) | Data(zeros=0):
            return record
    return None


class BitCount:
    """Of a signal's channel bits and of its data, gaps included."""

    def __init__(self) -> None:
        self._counts = {Symbols: 0, Data: 0}

    def before(self, run: Run) -> int:
        return self._counts[type(run)]

    def add(self, record: Record) -> None:
        match record:
            case Symbols():
                self._counts[Symbols] += record.bits.size
            case Gap():
                self._counts[Symbols] += record.symbols * record.modulation.width
            case Data():
                self._counts[Data] += record.zeros + record.bits.size
