"""The receiver's records, laid out on the separator's stream ports."""

import cmath
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pmt

from sdis_gr.blocks.output_queue import OutputQueue, Tags
from sdis_gr.blocks.radio_tags import RadioState, time_value
from sdis_gr.blocks.slot import LOCKED, SEARCHING, EnabledPorts, Ports, Slot
from sdis_gr.links.table import LINKS, TRANSPORT_STREAM
from sdis_gr.model.records import Data, Dropped, Gap, Locked, Packets, Record, Searching, Symbols, Synced, Waveforms
from sdis_gr.model.settings import Settings

_LONGEST_LAG = 1 << 15  # symbols by which one signal's records may trail another's


class Outputs:
    """Fills the queues in `ports`. A port that is turned off is None and keeps its number, as it does in GRC."""

    def __init__(self, enabled: EnabledPorts, settings: Settings, radio: RadioState) -> None:
        self.soft_scale = 1.0
        self._settings = settings
        self._radio = radio
        self._turned = enabled.orientation == "gnuradio"
        rate = min((float(code.rate) for code in settings.codes if code), default=0.0)
        self._slots = [Slot(enabled, rate) for _ in range(enabled.signals)]
        self._alone = [OutputQueue(np.complex64) if enabled.alone else None for _ in self._slots]
        has_streams = any(LINKS[name].form == TRANSPORT_STREAM for name in settings.links.names)
        self._transport = [OutputQueue(np.uint8) if has_streams else None for _ in self._slots]
        self._residual = OutputQueue(np.complex64) if enabled.residual else None
        self._symbols: Counter[int] = Counter()  # in each signal's records so far, gaps counted
        self._data_bits: Counter[int] = Counter()  # likewise
        self._syncs: list[Synced] = []  # those that wait for their symbols
        self._iq_states: dict[OutputQueue, Tags] = {}  # as last tagged in the present lock
        self._iq_tuning = (0.0, 0.0)  # the rate and frequency last tagged
        self.ports = [
            *(slot.bits for slot in self._slots),
            *(slot.soft for slot in self._slots),
            *(slot.constellation for slot in self._slots),
            *self._alone,
            self._residual,
            *(slot.data.bits if settings.codes else None for slot in self._slots),
            *self._transport,
        ]

    def put(self, records: Iterable[Record]) -> None:
        for record in records:
            if isinstance(record, Locked):
                self._begin_lock(record)
            elif isinstance(record, Searching):
                self._end_lock()
            elif isinstance(record, Synced) and (self._settings.codes or not record.decoded):
                self._syncs.append(record)
            elif isinstance(record, Symbols):
                self._put_symbols(record)
            elif isinstance(record, Gap):
                self._put_gap(record)
            elif isinstance(record, Data) and self._settings.codes:
                self._put_data(record)
            elif isinstance(record, Packets):
                self._put_packets(record)
            elif isinstance(record, Waveforms):
                self._put_waveforms(record)
            elif isinstance(record, Dropped):
                for queue in (queue for queue in self.ports if queue is not None):
                    queue.tag({"dropped": pmt.from_uint64(record.samples)})
        self._pad_idle_slots()
        for slot in self._slots:
            slot.pad_data()

    def restart(self, settings: Settings) -> None:
        """A new receiver follows, which numbers its signals afresh."""
        self._settings = settings
        self._end_lock()
        self._symbols.clear()
        self._data_bits.clear()
        self._syncs.clear()
        for slot in self._slots:
            slot.signal, slot.symbols, slot.end = None, 0, None

    def port_of(self, signal: int) -> int | None:
        return next((port for port, slot in enumerate(self._slots) if slot.signal == signal), None)

    def _begin_lock(self, locked: Locked) -> None:
        """A signal keeps its ports. A new one takes unused ports, or else those of one that has gone."""
        free = [slot for slot in self._slots if slot.signal not in locked.signals]
        for slot, alone in zip(self._slots, self._alone, strict=True):
            if slot in free:
                slot.end_lock()
                if alone is not None and self._iq_states.get(alone) is LOCKED:
                    del self._iq_states[alone]
        free.sort(key=lambda slot: slot.signal is not None)
        newcomers = [signal for signal in sorted(locked.signals) if self.port_of(signal) is None]
        for slot, signal in zip(free, newcomers, strict=False):
            if slot.signal is not None:
                slot.symbols = self._symbols[signal]  # these ports have covered the time before already
            slot.signal, slot.end = signal, None

    def _end_lock(self) -> None:
        self._iq_states.clear()
        for slot in self._slots:
            slot.end_lock()

    def _put_gap(self, gap: Gap) -> None:
        self._symbols[gap.signal] += gap.symbols
        if (port := self.port_of(gap.signal)) is not None:
            slot = self._slots[port]
            slot.width, slot.end = gap.modulation.width, None
            slot.pad_to(self._symbols[gap.signal])

    def _put_symbols(self, run: Symbols) -> None:
        first = self._symbols[run.signal]
        self._symbols[run.signal] += len(run.bits) // run.modulation.width
        syncs = self._take_syncs(run.signal, False, first * run.modulation.width)
        if (port := self.port_of(run.signal)) is None:
            return
        slot = self._slots[port]
        slot.width = run.modulation.width
        slot.pad_to(first)
        self._begin_run(slot, run, syncs)
        if run.checks and self._settings.codes:
            slot.rate = float(run.checks.code.rate)
        else:
            slot.undecoded += run.bits.size * slot.rate
        slot.bits.put(run.bits)
        if slot.soft is not None:
            slot.soft.put(run.soft * np.float32(self.soft_scale))
        if slot.constellation is not None:
            slot.constellation.put(
                run.estimates * np.complex64(cmath.exp(1j * run.modulation.gnuradio_turn * self._turned))
            )
        slot.symbols = self._symbols[run.signal]
        slot.period, slot.end = run.period, run.start + (slot.symbols - first) * run.period

    def _put_data(self, data: Data) -> None:
        syncs = self._take_syncs(data.signal, True, self._data_bits[data.signal]) if data.bits.size else []
        self._data_bits[data.signal] += data.zeros + data.bits.size
        if (port := self.port_of(data.signal)) is None:
            return
        slot = self._slots[port]
        if data.zeros:
            slot.pad_data()
        elif data.bits.size:
            self._begin_run(slot.data, data, syncs)
            slot.data.bits.put(data.bits)

    def _put_packets(self, packets: Packets) -> None:
        port = self.port_of(packets.signal)
        if port is not None and packets.form == TRANSPORT_STREAM and (queue := self._transport[port]) is not None:
            queue.put(np.frombuffer(b"".join(packets.payloads), np.uint8))

    def _take_syncs(self, signal: int, decoded: bool, first_bit: int) -> list[int]:
        """The bit after each word, as GNU Radio's Correlate Access Code has it, counted from `first_bit`."""
        own = [sync for sync in self._syncs if (sync.signal, sync.decoded) == (signal, decoded)]
        self._syncs = [sync for sync in self._syncs if (sync.signal, sync.decoded) != (signal, decoded)]
        return [sync.bit + sync.length - first_bit for sync in own]

    def _begin_run(self, ports: Ports, run: Symbols | Data, syncs: list[int]) -> None:
        ports.enter(LOCKED)
        # The symbol clock drifts against the radio's, so the time is given anew every second.
        if run.start - ports.stamped_at >= self._radio.sample_rate:
            ports.stamped_at = run.start
            for queue, items in ports.queues():
                queue.tag(self._stamp(run.start, items * self._radio.sample_rate / run.period))
        for ahead in syncs:
            ports.tag_sync(ahead)

    def _put_waveforms(self, waveforms: Waveforms) -> None:
        alone = [None if slot.signal is None else waveforms.alone.get(slot.signal) for slot in self._slots]
        tuning = (waveforms.sample_rate, waveforms.frequency)
        for queue, samples in zip([*self._alone, self._residual], [*alone, waveforms.residual], strict=True):
            if queue is None:
                continue
            state = SEARCHING if samples is None else LOCKED
            if changed := self._iq_states.get(queue) is not state:
                self._iq_states[queue] = state
                queue.tag(state)
            if changed or tuning != self._iq_tuning:
                queue.tag(self._stamp(waveforms.start, waveforms.sample_rate))
                queue.tag({"rx_freq": pmt.from_double((self._radio.frequency or 0.0) + waveforms.frequency)})
            queue.put(np.zeros_like(waveforms.residual) if samples is None else samples)
        self._iq_tuning = tuning

    def _pad_idle_slots(self) -> None:
        """Ports whose signal is absent keep pace, or a block that also reads another would wait for ever."""
        modulations = self._settings.modulations
        leader = max(self._slots, key=lambda slot: slot.end or 0.0)
        for port, slot in enumerate(self._slots):
            if slot.signal is None:
                slot.width = modulations[port].width if modulations else leader.width
                slot.pad_to(self._slots[0].symbols)
            elif slot.end is not None and leader.end is not None:
                # The receiver measures a gap only when it is over, so stay short of that.
                missing = int((leader.end - slot.end) / slot.period) - _LONGEST_LAG
                slot.pad_to(self._symbols[slot.signal] + missing)

    def _stamp(self, position: float, rate: float) -> Tags:
        time = self._radio.time_at(position)
        return {"rx_rate": pmt.from_double(rate)} | ({} if time is None else {"rx_time": time_value(time)})
