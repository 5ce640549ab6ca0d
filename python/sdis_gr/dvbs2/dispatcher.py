"""What every way in calls. DVB-S2 has the first look at the samples, and the blind receiver gets the rest."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from sdis_gr.dvbs2.receiver import Claimed, Outcome, S2Receiver
from sdis_gr.model.arrays import Bits, Samples
from sdis_gr.model.modulation import SEARCHED
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.records import Locked, Notice, OfOneSignal, Record, Status, Waveforms
from sdis_gr.model.settings import Settings
from sdis_gr.monitoring.watch import OthersWatch
from sdis_gr.receiver.receiver import Receiver


class Dispatcher:
    """It has the methods of `Receiver`, which explains them."""

    def __init__(self, settings: Settings, should_stop: Callable[[], bool] = bool) -> None:
        can_start = settings.channel and all(csi.modulation in SEARCHED for csi in settings.channel.signals)
        self._blind = Receiver(settings if can_start else replace(settings, channel=None), should_stop)
        self._s2 = S2Receiver(settings, should_stop)
        self._decodes_s2 = bool(settings.links.gold_codes)
        self._numbers: dict[tuple[object, int], int] = {}  # by receiver, and its own number
        self._watch = OthersWatch(settings.sample_rate)

    @property
    def effort(self) -> int:
        return self._blind.effort

    @effort.setter
    def effort(self, effort: int) -> None:
        self._blind.effort = self._s2.effort = effort

    @property
    def attempts(self) -> int:
        return self._blind.attempts + self._s2.attempts

    @property
    def locked(self) -> bool:
        return self._blind.locked or self._s2.locked

    @property
    def is_shared(self) -> bool:
        return self._blind.is_shared

    @property
    def sample_rate(self) -> float:
        return self._blind.sample_rate

    @property
    def reason(self) -> str:
        return self._s2.reason.value if self._s2.reason else self._blind.reason

    @property
    def verdict(self) -> str:
        return self._s2.verdict.value if self._s2.verdict else self._blind.verdict

    @property
    def position(self) -> int:
        return self._s2.position

    @property
    def known_wanted(self) -> int:
        return self._blind.known_wanted_at(self.position)

    def push_known(self, bits: Bits) -> None:
        self._blind.push_known(bits)

    def doubt_sample_rate(self, other: float) -> None:
        self._blind.doubt_sample_rate(other)

    def push(self, samples: Samples, hurried: bool = False, patient: bool = False) -> list[Record]:
        if self._decodes_s2:
            return self._watch.push(self._pass_on(self._s2.push(samples), hurried, patient))
        records = self._blind.push(samples, hurried, patient)
        if self._blind.locked or hurried or self._blind.has_faded:
            self._s2.skip(samples.size)
        else:
            self._pass_on(self._s2.push(samples))
        return self._watch.push(records)

    def interrupt(self, retune_hz: float = 0.0) -> list[Record]:
        records = self._pass_on(self._s2.interrupt(NoLockReason.RETUNED if retune_hz else NoLockReason.SAMPLES_LOST))
        return self._watch.push(records + self._renumbered(self._blind, self._blind.interrupt(retune_hz)))

    def skip(self, count: int) -> list[Record]:
        held = self._s2.position - self._blind.position
        records = self._renumbered(self._s2, self._s2.skip(count))
        return self._watch.push(records + self._renumbered(self._blind, self._blind.skip(held + count)))

    def start_at(self, position: int) -> None:
        """Before any samples, so that they count from there."""
        self._s2.skip(position)
        self._blind.pass_over(position)

    def flush(self) -> list[Record]:
        records = self._pass_on(self._s2.interrupt(None)) if self._decodes_s2 else []
        records += self._renumbered(self._blind, self._blind.flush())
        if not (self._decodes_s2 or self._blind.has_locked):
            self._pass_on(self._s2.interrupt(None))
        return self._watch.push(records) + self.others_so_far()

    def others_so_far(self) -> list[Record]:
        """For a caller that gives no more samples."""
        return self._watch.end(self.position)

    def _pass_on(self, outcomes: Iterable[Outcome], hurried: bool = False, patient: bool = False) -> list[Record]:
        records: list[Record] = []
        for outcome in outcomes:
            if isinstance(outcome, Claimed):
                records += self._renumbered(self._blind, self._blind.pass_over(outcome.count))
            elif not isinstance(outcome, np.ndarray):
                records += self._renumbered(self._s2, [outcome])
            elif self._decodes_s2:
                records += self._renumbered(self._blind, self._blind.push(outcome, hurried, patient))
        return records

    def _renumbered(self, receiver: object, records: list[Record]) -> list[Record]:
        """Each receiver counts its signals from 0."""
        if not self._decodes_s2:
            return records

        def number(own: int | None) -> Any:
            return None if own is None else self._numbers.setdefault((receiver, own), len(self._numbers))

        def renumbered(record: Record) -> Record:
            if isinstance(record, OfOneSignal | Notice):
                return replace(record, signal=number(record.signal))
            if isinstance(record, Locked | Status):
                record = replace(record, signals=tuple(map(number, record.signals)))
            if isinstance(record, Waveforms):
                return replace(record, alone={number(own): samples for own, samples in record.alone.items()})
            return replace(record, known=number(record.known)) if isinstance(record, Locked) else record

        return list(map(renumbered, records))
