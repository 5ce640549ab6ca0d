"""The sessions' frames as the receiver's records: one numbered stream for each signal."""

import math
from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np
from scipy import optimize

from sdis_gr.dvbs2.baseband_frames import BbHeader, TransportStream
from sdis_gr.dvbs2.frame import PlFrame
from sdis_gr.dvbs2.physical_layer import LONGEST_FRAME
from sdis_gr.dvbs2.readout import WaveformReader, channel_of, residual_spectra, symbols_of
from sdis_gr.dvbs2.session import Session
from sdis_gr.dvbs2.transmission import Transmission
from sdis_gr.links.table import BBFRAMES, DVB_S2, TRANSPORT_STREAM
from sdis_gr.model.channel import SignalChannel
from sdis_gr.model.modcod import DUMMY
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.records import Gap, Locked, Notice, Packets, Record, Searching, Status, Symbols
from sdis_gr.model.settings import Settings

_REMEMBERED = 6  # signals that can be recognised when they return
# What a signal that returns may differ by, in cycles a symbol and nepers; and what another MODCOD or code then costs.
_SAME_FREQUENCY, _SAME_GAIN, _OTHER_KIND = 1e-4, 0.06, 10.0
_OTHER_RATE = 1e15


@dataclass
class _Stream:
    csi: SignalChannel  # as last measured
    gold_code: int
    end: float = 0.0  # the position up to which its records go
    transport: TransportStream = field(default_factory=TransportStream)
    input_stream: int | None = None  # that its transport stream is of, if it has several
    is_generic: bool | None = None  # whether its first BBFRAME held something else than a transport stream
    errors: list[float] = field(default_factory=list)  # each frame's rate, since the last status

    def distance(self, csi: SignalChannel, gold_code: int) -> float:
        if not csi.has_rate_of(self.csi):
            return _OTHER_RATE
        frequency = (csi.frequency - self.csi.frequency) / csi.symbol_rate / _SAME_FREQUENCY
        others = (csi.modcod != self.csi.modcod) + 100 * (gold_code != self.gold_code)
        return frequency**2 + (math.log(csi.gain / self.csi.gain) / _SAME_GAIN) ** 2 + _OTHER_KIND * others


class Streams:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._streams: list[_Stream] = []
        self._numbers: dict[Transmission, int] = {}  # in the present lock
        self._latest: dict[Transmission, PlFrame] = {}  # that each has given, or will give first
        self._waveforms: WaveformReader | None = None
        self._end = 0  # of the last frame given

    @property
    def locked(self) -> bool:
        return bool(self._numbers)

    def add(self, session: Session, finished: list[tuple[Transmission, PlFrame]]) -> list[Record]:
        records: list[Record] = []
        finished = [(transmission, frame) for transmission, frame in finished if transmission.is_credible]
        read = list(session.window.each(lambda pair: symbols_of(pair[1], session.tuning), finished))
        for at, (transmission, frame) in enumerate(finished):
            if transmission not in self._numbers:
                coming = [each for each, _ in finished[at:]]
                records += self._let_go(session, frame.start, coming) + self._take_in(session, frame)
            self._latest[transmission] = frame
            records += self._frame_records(session, frame, replace(read[at], signal=self._numbers[transmission]))
            if transmission is next(iter(self._numbers)):
                records += residual_spectra(session, frame, self._is_decoded(frame), self._settings.sample_rate)
        return records + self._status(session) + self._let_go(session, session.done, [])

    def unlock(self, session: Session, reason: NoLockReason | None) -> list[Record]:
        """Without a reason, the input has ended."""
        if not self._numbers:
            return []
        records = self._read_waveforms(session, session.tuning.time(self._end))
        self._numbers, self._latest, self._waveforms = {}, {}, None
        return records + ([Searching(self._end, reason.value)] if reason else [])

    def close(self, end: int) -> list[Record]:
        """Fill every stream up to the end of the input."""
        return [record for number in range(len(self._streams)) for record in self._break_off(number, end)]

    def _is_decoded(self, frame: PlFrame) -> bool:
        """Whether every signal is, throughout that frame."""
        overlapping = (
            [x for x in each.frames.values() if x.end > frame.start + 1 and x.start < frame.end - 1]
            for each in self._numbers
        )
        return all(own and own[0].start < frame.start + 1 and all(x.is_decoded for x in own) for own in overlapping)

    def _let_go(self, session: Session, time: float, coming: list[Transmission]) -> list[Record]:
        """Of those that have ended and have given all their frames."""
        staying = {
            each: number
            for each, number in self._numbers.items()
            if not each.has_ended or each in coming or not all(frame.is_given for frame in each.frames.values())
        }
        if session.window.is_closing and not coming:
            return []
        if not staying:
            return self._status(session) + self.unlock(session, NoLockReason.HEADERS_STOPPED)
        records = self._read_waveforms(session, time)
        if len(staying) == len(self._numbers):
            return records
        records += self._status(session)
        self._numbers, self._latest = staying, {each: self._latest[each] for each in staying}
        return records + [self._announce(session, time)] * (not coming)

    def _take_in(self, session: Session, frame: PlFrame) -> list[Record]:
        """The frame's signal, and any other whose first whole frame begins within a frame of it."""
        arrivals = {
            each: first
            for each in session.window.transmissions
            if each.is_credible and each not in self._numbers
            for first in [x for x in each.frames.values() if x.start >= frame.start][:1]
            if first.start < frame.start + LONGEST_FRAME * first.period
        }
        arrivals = dict(sorted(arrivals.items(), key=lambda pair: -(pair[1].amplitude ** 2) / pair[1].period))
        signals = channel_of(arrivals, frame.start, session, self._settings.sample_rate).signals
        free = sorted(set(range(len(self._streams))) - set(self._numbers.values()), key=lambda n: self._streams[n].end)
        free = free[-_REMEMBERED:]
        costs = [
            [self._streams[n].distance(csi, each.gold_code) for n in free]
            for each, csi in zip(arrivals, signals, strict=True)
        ]
        pairs = zip(*optimize.linear_sum_assignment(np.reshape(costs, (len(arrivals), -1 if free else 0))), strict=True)
        known = {row: free[column] for row, column in pairs if costs[row][column] < _OTHER_RATE}
        for row, (each, csi) in enumerate(zip(arrivals, signals, strict=True)):
            self._numbers[each] = known.get(row, len(self._streams))
            self._streams += [_Stream(csi, each.gold_code)] * (row not in known)
        self._numbers = dict(sorted(self._numbers.items(), key=lambda pair: pair[1]))
        self._latest |= arrivals
        if self._settings.waveforms and not self._waveforms:
            self._waveforms = WaveformReader(session, frame, self._settings)
        return [self._announce(session, frame.start)]

    def _announce(self, session: Session, time: float) -> Locked:
        channel = channel_of(
            {each: self._latest[each] for each in self._numbers}, time, session, self._settings.sample_rate
        )
        return Locked(max(round(session.tuning.position(time)), 0), tuple(self._numbers.values()), channel)

    def _status(self, session: Session) -> list[Record]:
        streams = [self._streams[number] for number in self._numbers.values()]
        if not any(stream.errors for stream in streams):
            return []
        time = max(frame.start for frame in self._latest.values() if frame.is_given)
        locked, rates = self._announce(session, time), []
        for each, stream, csi in zip(self._numbers, streams, locked.channel.signals, strict=True):
            stream.errors = stream.errors or [float(symbols_of(self._latest[each], session.tuning).error_rate)]
            rates.append(fmean(stream.errors))
            stream.csi, stream.gold_code, stream.errors = csi, each.gold_code, []
        return [Status(locked.sample, locked.signals, locked.channel, tuple(rates))]

    def _frame_records(self, session: Session, frame: PlFrame, symbols: Symbols) -> list[Record]:
        number, stream = symbols.signal, self._streams[symbols.signal]
        if symbols.start < stream.end - symbols.period:
            return []  # the last session gave it
        records = [*self._break_off(number, symbols.start), symbols]
        stream.end = symbols.start + len(symbols) * symbols.period
        self._end = max(self._end, min(round(stream.end), session.taken))
        stream.errors.append(symbols.error_rate)
        if (modcod := frame.header.modcod) is DUMMY:
            return records
        counted = Packets(number, DVB_S2, BBFRAMES, symbols.start, (), modcod=modcod)
        if frame.bbframe is None:
            is_cut_by_the_end = frame.pulses.time(frame.header.length) > session.window.baseband.end
            records += self._transport(number, stream.transport.end())
            return [*records, replace(counted, failed=int(not is_cut_by_the_end))]
        header, payloads = BbHeader.of(frame.bbframe), (frame.bbframe.tobytes(),)
        stream.is_generic = not header.is_transport_stream if stream.is_generic is None else stream.is_generic
        counted = replace(counted, good=1, corrected=int(frame.corrected), is_payload=stream.is_generic)
        records.append(replace(counted, payloads=payloads))
        if not header.is_transport_stream:
            return records
        stream.input_stream = header.stream if stream.input_stream is None else stream.input_stream
        if header.stream not in (None, stream.input_stream):
            remark = f"has several input streams: its .ts has stream {stream.input_stream}, and its .bbframes has all"
            return [*records, Notice(number, remark)]
        return records + self._transport(number, stream.transport.push(frame.bbframe), symbols.start)

    def _break_off(self, number: int, position: float) -> list[Record]:
        """A gap up to there, unless the stream goes so far."""
        stream = self._streams[number]
        missing = round((position - stream.end) * stream.csi.symbol_rate / self._settings.sample_rate)
        if missing < 1:
            return self._transport(number, stream.transport.end()) if position == self._end else []
        return [*self._transport(number, stream.transport.end()), Gap(number, stream.csi.modulation, missing)]

    def _transport(self, number: int, packets: list[bytes], start: float | None = None) -> list[Record]:
        stream = self._streams[number]
        record = Packets(number, DVB_S2, TRANSPORT_STREAM, stream.end if start is None else start, tuple(packets))
        return [replace(record, is_payload=not stream.is_generic)] if packets else []

    def _read_waveforms(self, session: Session, until: float) -> list[Record]:
        return self._waveforms.read(session, self._numbers, until) if self._waveforms else []
