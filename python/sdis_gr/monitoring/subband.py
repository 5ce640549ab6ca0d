"""A carrier's receiver counts the samples and frequencies of its own channel. The user wants the recording's."""

import math
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from sdis_gr.model.channel import Channel, Other
from sdis_gr.model.records import Record

AnyRecord = TypeVar("AnyRecord", bound=Record)


@dataclass(frozen=True)
class Subband:
    frequency: float = 0.0  # Hz from the centre of the recording to its own
    decimation: float = 1.0

    def widened(self, record: AnyRecord) -> AnyRecord:
        if (self.frequency, self.decimation) == (0, 1):
            return record
        fields = vars(record)
        return replace(record, **{name: self._widened(name, fields[name]) for name in fields})

    def narrowed(self, channel: Channel) -> Channel:
        return Subband(-self.frequency, 1 / self.decimation)._channel(channel)

    def _widened(self, name: str, value: Any) -> Any:
        """By the meaning that a field of that name has in every record."""
        match name:
            case "sample" | "samples":
                return round(value * self.decimation)
            case "start" | "starts" | "period" | "span":
                return value * self.decimation
            case "frequency":
                return value + self.frequency
            case "channel":
                return self._channel(value)
            case "others":
                return tuple(map(self._other, value))
        return value

    def _channel(self, channel: Channel) -> Channel:
        turn = math.tau * (self.frequency * channel.time % 1)
        signals = tuple(
            replace(csi, frequency=csi.frequency + self.frequency, phase=math.remainder(csi.phase + turn, math.tau))
            for csi in channel.signals
        )
        return replace(channel, signals=signals, others=tuple(map(self._other, channel.others)))

    def _other(self, other: Other) -> Other:
        on_air = tuple((round(start * self.decimation), round(stop * self.decimation)) for start, stop in other.on_air)
        return replace(other, frequency=other.frequency + self.frequency, on_air=on_air)


WHOLE_BAND = Subband()
