"""From the bits of coded signals to their data. The search has made codewords of them, so this only inverts."""

from collections import Counter
from dataclasses import replace

import numpy as np

from sdis_gr.framing.framer import Framer
from sdis_gr.framing.frames import FrameCutter
from sdis_gr.framing.sync_word import SyncWord
from sdis_gr.model.arrays import Bits
from sdis_gr.model.code import Code
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.node_sync import NodeSync, node_syncs
from sdis_gr.model.records import Data, Gap, Locked, Record, Searching, Symbols, Synced
from sdis_gr.model.settings import Framing

_NO_BITS = np.zeros(0, np.uint8)


class Decoder:
    """Adds `Data`, with its `Synced` and `Frame` records. The data is framed as the bits of a BPSK signal would be."""

    def __init__(self, framing: tuple[Framing, ...], frame_length: int | None) -> None:
        self._framer = Framer(framing) if framing else None
        self._cutter = FrameCutter(frame_length) if frame_length else None
        self._words = [(SyncWord(each.sync_word), each.differential) for each in framing if each.sync_word]
        self._spans: dict[int, _Span] = {}
        self._codes: dict[int, Code] = {}  # that each signal last had
        self._undecoded: Counter[int] = Counter()  # bits since the last data that no zeros stand for yet

    def push(self, records: list[Record], last: bool) -> list[Record]:
        out: list[Record] = []
        for record in records:
            if isinstance(record, Locked | Searching) and self._framer:
                out += self._as_data(self._framer.push([record]))
                continue
            out.append(record)
            if isinstance(record, Symbols | Gap):
                decoded = self._decode(record)
                out += self._as_data(self._framer.push(decoded) if self._framer else decoded)
        return out + (self._as_data(self._framer.flush()) if last and self._framer else [])

    def _decode(self, record: Symbols | Gap) -> list[Record]:
        signal = record.signal
        if isinstance(record, Gap) or record.checks is None:
            self._spans.pop(signal, None)
            symbols = record.symbols if isinstance(record, Gap) else record.estimates.size
            self._undecoded[signal] += symbols * record.modulation.width
            return self._gap(signal)
        code = self._codes[signal] = record.checks.code
        gap, span = self._gap(signal), self._spans.get(signal)
        if span is None or span.syncs[0].checks != record.checks.advanced(-span.bits.size):
            span = self._spans[signal] = _Span(node_syncs(record.checks, record.modulation))
        bits = span.push(record.bits, self._words)
        period, soft = record.period / record.modulation.width / float(code.rate), 2 * bits.astype(np.float32) - 1
        return [*gap, Symbols(signal, Modulation.BPSK, record.start, period, bits, soft, soft.astype(np.complex64), 0)]

    def _gap(self, signal: int) -> list[Record]:
        if signal not in self._codes:
            return []
        code = self._codes[signal]
        periods, self._undecoded[signal] = divmod(self._undecoded[signal], len(code.kept))
        return [Gap(signal, Modulation.BPSK, periods * code.inputs)] if periods else []

    def _as_data(self, records: list[Record]) -> list[Record]:
        return [_about_data(record) for record in (self._cutter.push(records) if self._cutter else records)]


def _about_data(record: Record) -> Record:
    match record:
        case Symbols():
            return Data(record.signal, 0, record.start, record.period, record.bits)
        case Gap():
            return Data(record.signal, record.symbols, 0, 0, _NO_BITS)
        case Synced():
            return replace(record, decoded=True)
    return record


class _Span:
    """One signal for as long as the same checks hold. Only a sync word can tell its `syncs` apart."""

    def __init__(self, syncs: list[NodeSync]) -> None:
        self.syncs = syncs
        self.bits = _NO_BITS  # the last ones, from the start of a cycle
        self._given = 0  # of the data that they hold
        self._evidence = [0.0] * len(syncs)

    def push(self, bits: Bits, words: list[tuple[SyncWord, bool]]) -> Bits:
        bits, cycle = np.concatenate([self.bits, bits]), len(self.syncs[0].places)
        choices = [sync.decode(bits)[1] for sync in (self.syncs if words else self.syncs[:1])]
        for number, data in enumerate(choices if len(choices) > 1 else []):
            self._evidence[number] += sum(_sightings(data, *each) for each in words)
        data = choices[int(np.argmax(self._evidence))]
        spent = max(bits.size - self.syncs[0].context, 0) // cycle * cycle
        given, self._given = self._given, data.size - int(spent * self.syncs[0].code.rate)
        self.bits = bits[spent:]
        return data[given:]


def _sightings(data: Bits, word: SyncWord, differential: bool) -> float:
    forms: list[Bits] = [data[1:] ^ data[:-1]] if differential else [data, data ^ np.uint8(1)]
    return float(sum(evidence for form in forms for _, evidence in word.find(form)))
