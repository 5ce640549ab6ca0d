"""The receiver's records, as the separator's messages."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean
from typing import Any

import pmt

from sdis_gr.blocks.outputs import Outputs
from sdis_gr.blocks.radio_tags import RadioState, time_value
from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.records import Dropped, Frame, Locked, Packets, Record, Searching, Status
from sdis_gr.reports.frame_counts import FrameCounts

PORTS = ("status", "lock", "frames", "packets")
INTERVAL = 0.1  # seconds of input between reports while nothing changes

Message = tuple[str, Any]  # the port's name and a PMT


class Reporter:
    """Gives a message for every change of state, and a few a second between them."""

    def __init__(self, outputs: Outputs, radio: RadioState) -> None:
        self._outputs = outputs
        self._radio = radio
        self.effort = 0  # in use
        self.forced = False
        self._first_sample = 0
        self._first_second = 0.0
        self._reported_at = -math.inf
        self._is_locked = False
        self._known: int | None = None  # the signal that sends the user's bits
        self._reason: str | None = None  # why there is no lock, as last reported
        self._counts: defaultdict[int, FrameCounts] = defaultdict(FrameCounts)
        self._last_status: Status | None = None  # of the present lock
        self._unreported: list[Status] = []

    def restart(self, position: int) -> list[Message]:
        """The receiver has ended there, and a new one counts from 0. Gives what is still unsaid of the old."""
        messages = list(self._report_last_quality())
        self._counts.clear()
        self._first_sample += position
        self._first_second += position / self._radio.sample_rate
        self._is_locked = False
        return messages

    def report(self, records: Iterable[Record]) -> Iterator[Message]:
        for record in records:
            if isinstance(record, Status):
                self._unreported.append(record)
                self._last_status = record
            elif isinstance(record, Searching):
                yield from self._report_last_quality()
                self._is_locked = False
                yield from self.report_search(record.sample, record.reason)
            elif isinstance(record, Frame):
                yield from self._report_pdus("frames", record, [record.payload])
            elif isinstance(record, Packets):
                self._counts[record.signal].add(record)
                payloads = record.payloads if record.is_payload else ()
                yield from self._report_pdus("packets", record, payloads, link=record.link, form=record.form)
            elif isinstance(record, Dropped):
                self._reason = NoLockReason.OVERLOADED.value
                drop = {"reason": self._reason, "dropped": record.samples}
                yield "status", _dictionary(self._heading("searching", record.sample) | drop)
            elif isinstance(record, Locked):
                yield from self._report_last_quality()
                if not self._is_locked:
                    yield _lock_message(True)
                self._is_locked, self._reason, self._reported_at = True, None, -math.inf
                self._known = record.known
                yield "status", self._describe_lock(record, {})
        if self._unreported and self._unreported[-1].sample - self._reported_at >= INTERVAL * self._radio.sample_rate:
            yield from self._report_quality()

    def report_search(self, position: int, reason: str) -> Iterator[Message]:
        """The reason changes as the search goes on."""
        if self._is_locked:  # a brief search that may yet take the same lock up again
            return
        if self._reason is None:
            yield _lock_message(False)
        if reason != self._reason:
            self._reason = reason
            yield "status", _dictionary(self._heading("searching", position) | {"reason": reason})

    def _report_pdus(
        self, name: str, record: Frame | Packets, payloads: Sequence[bytes], **more: str
    ) -> Iterator[Message]:
        if payloads and (port := self._outputs.port_of(record.signal)) is not None:
            fields = {"signal": port, "time": self._first_second + record.start / self._radio.sample_rate}
            about = _dictionary(fields | self._place(max(record.start, 0)) | more)
            yield from ((name, pmt.cons(about, pmt.init_u8vector(len(each), list(each)))) for each in payloads)

    def _report_last_quality(self) -> Iterator[Message]:
        """A lock's last frames come after its last status."""
        if self._counts and self._last_status and not self._unreported:
            self._unreported = [self._last_status]
        self._last_status = None
        return self._report_quality()

    def _report_quality(self) -> Iterator[Message]:
        statuses, self._unreported = self._unreported, []
        if statuses:
            latest = statuses[-1]
            self._reported_at = latest.sample
            each_signal = zip(*(status.estimated_ber for status in statuses), strict=True)
            mean_ber = dict(zip(latest.signals, map(fmean, each_signal), strict=True))
            yield "status", self._describe_lock(latest, mean_ber)

    def _describe_lock(self, record: Locked | Status, estimated_ber: dict[int, float]) -> Any:
        channel = record.channel
        signals = pmt.make_vector(len(record.signals), pmt.PMT_NIL)
        for index, (signal, csi) in enumerate(zip(record.signals, channel.signals, strict=True)):
            fields = _describe_signal(csi, channel) | {"known": signal == self._known}
            extras = {"port": self._outputs.port_of(signal), "estimated_ber": estimated_ber.get(signal)}
            counts = self._counts.get(signal, FrameCounts()).fields()
            pmt.vector_set(signals, index, _dictionary(fields | extras | counts))
        others = pmt.make_vector(len(channel.others), pmt.PMT_NIL)
        for index, other in enumerate(channel.others):
            numbers = {name: float(getattr(other, name)) for name in ("frequency", "bandwidth", "level_db")}
            pmt.vector_set(others, index, _dictionary({"kind": other.kind} | numbers))
        findings = {
            "others": others,
            "forced": self.forced or None,
            "rolloff": float(channel.rolloff),
            "noise": float(channel.noise),
            "signals": signals,
        }
        return _dictionary(self._heading("locked", record.sample) | findings | {"effort": int(self.effort)})

    def _heading(self, state: str, position: int) -> dict[str, Any]:
        return {"state": state} | self._place(position)

    def _place(self, position: float) -> dict[str, Any]:
        time = self._radio.time_at(position)
        return {"sample": self._first_sample + round(position), "rx_time": None if time is None else time_value(time)}


def _describe_signal(csi: SignalChannel, channel: Channel) -> dict[str, Any]:
    noise, shape = channel.noise_of(csi), {"rolloff": float(channel.rolloff_of(csi)), "ring_ratio": csi.ring_ratio}
    numbers = {name: float(getattr(csi, name)) for name in ("symbol_rate", "frequency", "gain", "phase", "timing")}
    es_n0_db = 10 * math.log10(csi.gain**2 / noise) if csi.gain and noise else None
    code = csi.code and csi.code.value
    fields = {"modulation": csi.modulation.value, **numbers, **shape, "es_n0_db": es_n0_db, "code": code}
    if csi.modcod and csi.modcod.rate and es_n0_db is not None:
        fields |= {"modcod": csi.modcod.name, "margin_db": es_n0_db - csi.modcod.threshold_db}
    return fields


def without_drop(status: Any) -> Any:
    """So that saying it again does not count those samples twice."""
    return pmt.dict_delete(status, pmt.intern("dropped"))


def with_lag(status: Any, seconds: float) -> Any:
    return pmt.dict_add(status, pmt.intern("behind"), pmt.from_double(seconds))


def _lock_message(locked: bool) -> Message:
    """A pair, which is what Qt's LED Indicator and Message Pair to Var take."""
    return "lock", pmt.cons(pmt.intern("locked"), pmt.from_bool(locked))


def _dictionary(fields: dict[str, Any]) -> Any:
    """Fields that are None are left out."""
    dictionary = pmt.make_dict()
    for key, value in fields.items():
        if value is not None:
            converted = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
            dictionary = pmt.dict_add(dictionary, pmt.intern(key), converted)
    return dictionary
