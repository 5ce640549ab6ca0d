"""The receiver's records, gathered into the arrays that `separate` returns."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdis_gr.links.table import BBFRAMES
from sdis_gr.model.arrays import Bits, Reals, Samples
from sdis_gr.model.channel import Channel, Other
from sdis_gr.model.records import Data, Frame, Gap, OfOneSignal, Packets, Record, Searching, Symbols, Synced
from sdis_gr.reports.findings import Findings, SignalFindings


@dataclass(frozen=True, eq=False)
class SeparatedSignal:
    """The arrays cover the input from start to end, with zeros where the signal is absent or unlocked."""

    modulation: str
    symbol_rate: float  # Hz
    frequency: float  # Hz from the centre
    gain: float  # rms amplitude, in the units of the samples
    es_n0_db: float
    estimated_ber: float  # where it is locked
    known: bool  # whether it sends the known bits
    locked: tuple[tuple[int, int], ...]  # spans of input samples: the first, and one past the last
    bits: Bits = field(repr=False)  # one a byte
    soft: Reals = field(repr=False)  # log-likelihood ratio of each bit, positive for 1
    symbols: Samples = field(repr=False)  # each symbol with the other signals removed, near the constellation
    sync_words: tuple[int, ...] = field(repr=False)  # where each begins: in `data` if there is any, or else `bits`
    frames: tuple[bytes, ...] = field(default=(), repr=False)  # the `frame_length` bytes after each
    code: str | None = None  # that it was decoded with
    data: Bits | None = field(default=None, repr=False)  # the decoded bits, one a byte
    channel_ber: float | None = None  # the share of its bits that the code put right
    link: str | None = None  # whose frames it holds
    packets: tuple[bytes, ...] = field(default=(), repr=False)  # those that passed their check
    good_frames: int = 0
    corrected_frames: int = 0  # among the good ones
    failed_frames: int = 0
    modcods: tuple[str, ...] = ()  # of DVB-S2, the most demanding last
    margin_db: float | None = None  # of its Es/N0 over the standard's threshold for that one
    bbframes: tuple[bytes, ...] = field(default=(), repr=False)  # of DVB-S2, the good ones


@dataclass(frozen=True, eq=False)
class Separation:
    """What `separate` found. Without a lock there are no signals, and `reason` says why."""

    signals: tuple[SeparatedSignal, ...]  # the strongest at the first lock comes first
    reason: str | None
    channel: Channel | None  # at the first lock
    losses: tuple[tuple[int, str], ...]  # the sample at which each lock was lost, and why
    others: tuple[Other, ...] = ()  # what else is in the carrier's band

    @property
    def locked(self) -> bool:
        return bool(self.signals)


class Gatherer:
    """Each result has the arrays of the records since the last, and the figures of all so far."""

    def __init__(self) -> None:
        self._findings = Findings()

    def gather(self, records: list[Record], samples: int, reason: str) -> Separation:
        findings = self._findings
        findings.add(records)
        by_signal = defaultdict(list)
        for record in records:
            if isinstance(record, OfOneSignal):
                by_signal[record.signal].append(record)
        numbers = sorted(findings.signals)
        signals = tuple(_signal(findings.signals[n], findings.spans_of(n, samples), by_signal[n]) for n in numbers)
        losses = tuple((record.sample, record.reason) for record in records if isinstance(record, Searching))
        first_lock = findings.first_lock
        channel = first_lock.channel if first_lock else None
        return Separation(signals, None if first_lock else reason, channel, losses, findings.others)


def _signal(found: SignalFindings, spans: list[tuple[int, int]], records: list[OfOneSignal]) -> SeparatedSignal:
    def joined(name: str, kind: type, per_symbol: int) -> Any:
        runs: Iterator[Any] = (
            np.zeros(record.symbols * per_symbol, kind) if isinstance(record, Gap) else getattr(record, name)
            for record in records
            if isinstance(record, Symbols | Gap)
        )
        return np.concatenate([np.empty(0, kind), *runs])

    data = [np.append(np.zeros(each.zeros, np.uint8), each.bits) for each in records if isinstance(each, Data)]
    packets = [record for record in records if isinstance(record, Packets)]
    syncs = (record for record in records if isinstance(record, Synced) and record.decoded == bool(found.code))
    return SeparatedSignal(
        found.modulation.value,
        found.symbol_rate,
        found.frequency,
        found.gain,
        found.es_n0_db,
        found.estimated_ber,
        found.known,
        tuple(spans),
        bits=joined("bits", np.uint8, found.modulation.width),
        soft=joined("soft", np.float32, found.modulation.width),
        symbols=joined("estimates", np.complex64, 1),
        sync_words=tuple(record.bit for record in syncs),
        frames=tuple(record.payload for record in records if isinstance(record, Frame)),
        code=found.code and found.code.value,
        data=np.concatenate([np.empty(0, np.uint8), *data]) if found.code else None,
        channel_ber=found.channel_ber,
        packets=tuple(payload for each in packets if each.is_payload for payload in each.payloads),
        modcods=tuple(modcod.name for modcod in found.modcods),
        margin_db=found.margin_db,
        bbframes=tuple(payload for each in packets if each.form == BBFRAMES for payload in each.payloads),
        **vars(found.counts),
    )
