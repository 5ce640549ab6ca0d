"""From the bits of a coded signal to its data. The search has made codewords of them, so this only inverts."""

from collections.abc import Callable, Sequence

import numpy as np

from sdis_gr.framing.sync_word import FIRM
from sdis_gr.model.arrays import Bits
from sdis_gr.model.code import Code
from sdis_gr.model.node_sync import NodeSync, node_syncs
from sdis_gr.model.records import Data, Gap, Record, Symbols

Judge = Callable[[Bits], float]  # nats by which data, or its complement, looks like what was sent

_NO_BITS = np.zeros(0, np.uint8)
_HOLD = 1 << 15  # bits that wait for a judge: the longest CCSDS frame, or sixteen packets of DVB-S, at rate 2/3


class Decoder:
    """Adds `Data`. Where a punctured code fits in several ways, the `judges` choose."""

    def __init__(self, judges: Sequence[Judge]) -> None:
        self._judges = judges
        self._span: _Span | None = None
        self._code: Code | None = None  # that it last had
        self._undecoded = 0  # bits since the last data that no zeros stand for yet

    def push(self, record: Record) -> list[Record]:
        if not isinstance(record, Symbols | Gap):
            return [record]
        if isinstance(record, Gap) or record.checks is None:
            self._undecoded += (record.symbols if isinstance(record, Gap) else len(record)) * record.modulation.width
            return [record, *self._zeros(record.signal)]
        self._code = record.checks.code
        records = [record, *self._zeros(record.signal)]
        if self._span is None or not self._span.goes_on_in(record):
            records += self.end()
            self._span = _Span(node_syncs(record.checks, record.modulation), self._judges)
        return records + self._span.push(record)

    def end(self) -> list[Record]:
        span, self._span = self._span, None
        return span.release() if span else []

    def _zeros(self, signal: int) -> list[Record]:
        if self._code is None:
            return []
        periods, self._undecoded = divmod(self._undecoded, len(self._code.kept))
        return [Data(signal, periods * self._code.inputs, 0, 0, _NO_BITS)] if periods else []


class _Span:
    """One signal for as long as the same checks hold."""

    def __init__(self, syncs: list[NodeSync], judges: Sequence[Judge]) -> None:
        self._syncs = syncs if judges else syncs[:1]  # the likeliest first
        self._judges = judges
        self._bits = _NO_BITS  # the last ones, from the start of a cycle
        self._given = 0  # of the data that they hold
        self._held: list[Symbols] = []
        self._evidence = np.zeros(len(self._syncs))  # of the bits that have been released

    def goes_on_in(self, run: Symbols) -> bool:
        return run.checks is not None and self._syncs[0].checks == run.checks.advanced(-self._bits.size)

    def push(self, run: Symbols) -> list[Record]:
        self._held.append(run)
        self._bits = np.concatenate([self._bits, run.bits])
        if len(self._syncs) > 1:
            evidence = self._evidence + [self._judge(sync.decode(self._bits)[1]) for sync in self._syncs]
            second, best = np.sort(evidence)[-2:]
            if best - second < FIRM and self._bits.size < _HOLD:
                return []
            self._evidence = evidence
            if best - second >= FIRM:
                self._syncs, self._evidence = [self._syncs[evidence.argmax()]], np.zeros(1)
        return self.release()

    def release(self) -> list[Record]:
        if not self._held:
            return []
        sync, first, self._held = self._syncs[self._evidence.argmax()], self._held[0], []
        data, cycle = sync.decode(self._bits)[1], len(sync.places)
        spent = max(self._bits.size - sync.context, 0) // cycle * cycle
        given, self._given = self._given, data.size - int(spent * sync.code.rate)
        self._bits = self._bits[spent:]
        period = first.period / first.modulation.width / float(sync.code.rate)
        return [Data(first.signal, 0, first.start, period, data[given:])] if data.size > given else []

    def _judge(self, data: Bits) -> float:
        return sum(judge(data) for judge in self._judges)
