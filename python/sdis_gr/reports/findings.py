"""Sums up the receiver's records: each signal's figures, and where the lock came and went."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from sdis_gr.model.channel import Channel, Other, SignalChannel
from sdis_gr.model.code import Code
from sdis_gr.model.modcod import DUMMY, Modcod
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.node_sync import node_syncs
from sdis_gr.model.records import (
    Dropped,
    Frame,
    Locked,
    Notice,
    Others,
    Packets,
    Record,
    Searching,
    Status,
    Symbols,
    Synced,
)
from sdis_gr.reports.excerpts import Excerpts
from sdis_gr.reports.frame_counts import FrameCounts
from sdis_gr.reports.symptoms import FewerPoints, HiddenCode, HiddenLink, Outliers, Pairing, is_mirror_image
from sdis_gr.reports.wording import es_n0_db

MAX_EVENTS = 10_000
_SAME_LINK = 2e-4  # symbol rates, by which two locks on one transmitter differ
_SEAM = 256  # symbols


@dataclass
class SignalFindings:
    """The channel's figures are means over the signal's first lock: after a retune they would not compare."""

    modulation: Modulation
    symbol_rate: float = 0.0
    frequency: float = 0.0
    gain: float = 0.0
    noise: float = 0.0  # in its own symbol rate
    rolloff: float = 0.0
    ring_ratio: float | None = None
    spans: list[tuple[int, int]] = field(default_factory=list)  # first sample, and one past the last
    first_symbol: float = 0.0  # positions
    next_symbol: float = 0.0
    period: float = 0.0  # samples
    decided_bits: int = 0
    expected_errors: float = 0.0
    sync_words: int = 0
    mirrored_words: int = 0  # among them
    frames: int = 0
    known: bool = False  # it sends the bits that the user gave
    code: Code | None = None  # that it was last decoded with
    node_syncs: int = 1  # the most ways in which its code could lie
    decoded_bits: int = 0  # among the decided ones
    corrected_bits: int = 0  # among those: the code overruled the symbol's estimate
    hidden_code: HiddenCode = field(init=False)
    hidden_link: HiddenLink | None = None  # unless a link was named
    counts: FrameCounts = field(default_factory=FrameCounts)
    fewer_points: FewerPoints = field(init=False)
    pairing: Pairing = field(default_factory=Pairing)
    outliers: Outliers = field(init=False)
    excerpts: Excerpts = field(default_factory=Excerpts)
    _snapshots: int = 0
    _latest_modcod: Modcod | None = None
    _decoded_modcods: set[Modcod] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.outliers = Outliers(self.modulation)
        self.hidden_code = HiddenCode(self.modulation)
        self.fewer_points = FewerPoints(self.modulation)

    @property
    def estimated_ber(self) -> float:
        """Over the locked spans. Soft bits presume Gaussian noise, so outliers overrule them, but for a code."""
        return max(self.soft_ber, 0 if self.code else self.outliers.implied_ber)

    @property
    def suggested_code(self) -> Code | None:
        """One that its bits obey, unless it was decoded."""
        return None if self.code else self.hidden_code.code

    @property
    def suggested_link(self) -> str | None:
        return self.hidden_link.link if self.hidden_link else None

    @property
    def channel_ber(self) -> float | None:
        return self.corrected_bits / self.decoded_bits if self.decoded_bits else None

    @property
    def soft_ber(self) -> float:
        return self.expected_errors / self.decided_bits if self.decided_bits else 0.5

    @property
    def es_n0_db(self) -> float:
        return es_n0_db(self.gain, self.noise)

    @property
    def modcods(self) -> list[Modcod]:
        """Of DVB-S2, the most demanding last. A header may be misread, so those of good frames count if any."""
        found = self._decoded_modcods or set(filter(None, [self._latest_modcod])) - {DUMMY}
        return sorted(found, key=lambda modcod: modcod.threshold_db)

    @property
    def margin_db(self) -> float | None:
        return self.es_n0_db - self.modcods[-1].threshold_db if self.modcods else None

    def takes_over_from(self, old: "SignalFindings") -> bool:
        """With another modulation, on the same clock and carrier, as soon as the other ends."""
        if not (self.decided_bits and old.decided_bits) or self.modulation is old.modulation:
            return False
        same = max(abs(self.symbol_rate - old.symbol_rate), abs(self.frequency - old.frequency))
        return same < _SAME_LINK * self.symbol_rate and abs(self.first_symbol - old.next_symbol) < _SEAM * self.period

    def add_packets(self, packets: Packets) -> None:
        self.counts.add(packets)
        if packets.good and packets.modcod:
            self._decoded_modcods.add(packets.modcod)

    def add_symbols(self, run: Symbols) -> None:
        self.first_symbol = self.first_symbol if self.decided_bits else run.start
        self.next_symbol, self.period = run.start + len(run) * run.period, run.period
        self.decided_bits += run.bits.size
        self.expected_errors += float(run.expected_errors)
        if self._latest_modcod:
            return  # its headers have said what it is
        if run.checks:
            self.code, self.decoded_bits = run.checks.code, self.decoded_bits + run.bits.size
            self.node_syncs = max(self.node_syncs, len(node_syncs(run.checks, self.modulation)))
            self.corrected_bits += int(np.count_nonzero((self.modulation.soft_demap(run.estimates) > 0) != run.bits))
        else:
            self.hidden_code.add(run.soft)
        if self.hidden_link:
            self.hidden_link.add(run, self.hidden_code.code)
        for excerpt, weight in self.excerpts.add(run.estimates):
            self.outliers.add(excerpt, weight)
            self.fewer_points.add(excerpt, weight)
            if self.modulation is Modulation.BPSK:
                self.pairing.add(excerpt, weight)

    def end_span(self, start: int, stop: int) -> None:
        self.spans.append((start, stop))
        self.excerpts.interrupt()
        self.hidden_code.interrupt()
        if self.hidden_link:
            self.hidden_link.interrupt(self.hidden_code.code)

    def add_snapshot(self, csi: SignalChannel, channel: Channel) -> None:
        self._latest_modcod = csi.modcod
        self.outliers.points = self.modulation.with_rings(csi.ring_ratio)
        if not self.spans:
            self.rolloff, self.ring_ratio = float(channel.rolloff_of(csi)), csi.ring_ratio
            self._snapshots += 1
            self.symbol_rate += (float(csi.symbol_rate) - self.symbol_rate) / self._snapshots
            self.frequency += (float(csi.frequency) - self.frequency) / self._snapshots
            self.gain += (float(csi.gain) - self.gain) / self._snapshots
            self.noise += (float(channel.noise_of(csi)) - self.noise) / self._snapshots


class Findings:
    def __init__(self, suggest_links: bool = False) -> None:
        self._suggest_links = suggest_links
        self.signals: dict[int, SignalFindings] = {}
        self.events: list[Locked | Searching] = []
        self.events_left_out = 0
        self.others: tuple[Other, ...] = ()
        self.dropped = 0  # samples
        self.notices: set[Notice] = set()
        self.mirrored_since: int | None = None  # where a lock first came back at the negative of its frequency
        self._last_channel: Channel | None = None
        self._locked_since: dict[int, int] = {}

    @property
    def first_lock(self) -> Locked | None:
        return next((event for event in self.events if isinstance(event, Locked)), None)

    def add(self, records: Iterable[Record]) -> None:
        for record in records:
            match record:
                case Symbols():
                    self._signal(record.signal, record.modulation).add_symbols(record)
                case Status():
                    self._read_channel(record)
                case Synced():
                    self.signals[record.signal].sync_words += 1
                    self.signals[record.signal].mirrored_words += record.mirrored
                case Frame():
                    self.signals[record.signal].frames += 1
                case Packets():
                    self.signals[record.signal].add_packets(record)
                case Others():
                    self.others = record.others
                case Notice():
                    self.notices.add(record)
                case Dropped():
                    self.dropped += record.samples
                case Locked():
                    self._note_mirror(record)
                    self._set_locked(record.signals, record.sample)
                    self._read_channel(record)
                    self._note(record)
                    if record.known is not None:
                        self.signals[record.known].known = True
                case Searching():
                    self._set_locked((), record.sample)
                    self._note(record)

    def close(self, samples: int) -> None:
        """The stream has ended, after that many samples."""
        self._set_locked((), samples)

    def spans_of(self, number: int, samples: int) -> list[tuple[int, int]]:
        """With any lock that goes on after so many samples."""
        since = self._locked_since.get(number)
        return self.signals[number].spans + ([] if since is None else [(since, samples)])

    def _signal(self, number: int, modulation: Modulation) -> SignalFindings:
        if number not in self.signals:
            self.signals[number] = SignalFindings(modulation, hidden_link=HiddenLink() if self._suggest_links else None)
        return self.signals[number]

    def _note_mirror(self, lock: Locked) -> None:
        if self._last_channel is not None and is_mirror_image(self._last_channel, lock.channel):
            self.mirrored_since = self.mirrored_since or lock.sample

    def _read_channel(self, record: Locked | Status) -> None:
        self._last_channel = record.channel
        for number, csi in zip(record.signals, record.channel.signals, strict=True):
            self._signal(number, csi.modulation).add_snapshot(csi, record.channel)

    def _set_locked(self, numbers: tuple[int, ...], sample: int) -> None:
        for number in self._locked_since.keys() - numbers:
            self.signals[number].end_span(self._locked_since.pop(number), int(sample))
        for number in numbers:
            self._locked_since.setdefault(number, int(sample))

    def _note(self, event: Locked | Searching) -> None:
        if len(self.events) < MAX_EVENTS:
            self.events.append(event)
        else:
            self.events_left_out += 1
