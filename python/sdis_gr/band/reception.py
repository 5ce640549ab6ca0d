"""One carrier of a band, from its channel to its findings."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from sdis_gr.dsp.channeliser import FilterChannel
from sdis_gr.errors import describe_error
from sdis_gr.model.arrays import Samples
from sdis_gr.model.records import Record
from sdis_gr.model.settings import Settings
from sdis_gr.monitoring.carriers import Sighting
from sdis_gr.monitoring.subband import Subband
from sdis_gr.recordings.known_bits import KnownBitsReader
from sdis_gr.recordings.playback import Playback
from sdis_gr.recordings.recording import Break
from sdis_gr.reports.findings import Findings

Sink = Callable[[Samples, list[Record]], None]  # takes both as the carrier's own receiver has them


class Reception:
    """Whatever goes wrong in it ends this carrier alone, and is kept as its `failure`."""

    def __init__(self, number: int, sighting: Sighting, channel: FilterChannel, settings: Settings, start: int) -> None:
        """`start` is the input position of its first sample."""
        self.number, self.sighting, self.start = number, sighting, start
        self.subband = Subband(channel.frequency * settings.sample_rate, channel.decimation)
        self.findings = Findings(suggest_links=not settings.links.codes)
        self.failure: str | None = None
        self.end = start  # the input position up to which it has been followed
        self.verdict = ""  # why there has been no lock
        self._channel, self._settings = channel, settings
        self._playback: Playback | None = None
        self._sink: Sink | None = None

    @property
    def is_open(self) -> bool:
        return self._playback is not None

    @property
    def first_sample(self) -> int:
        """Of its own."""
        return round(self.start / self.subband.decimation)

    def open(self, should_stop: Callable[[], bool], known: KnownBitsReader | None, sink: Sink | None) -> None:
        whole, band, subband = self._settings, self.sighting.band, self.subband
        saved = whole.channel
        is_saved = saved and band.distance(saved.signals[0].frequency / whole.sample_rate) < 0.5
        own = replace(
            whole,
            sample_rate=whole.sample_rate / subband.decimation,
            offset=math.remainder(band.centre * whole.sample_rate - subband.frequency, whole.sample_rate),
            channel=subband.narrowed(saved) if saved and is_saved else None,
            threads=1,
        )
        self._playback, self._sink = Playback(own, known, should_stop), sink
        self._playback.receiver.start_at(self.first_sample)

    def take(self, spectra: Samples, end: int, breaks: Sequence[tuple[int, Break]]) -> None:
        """The channeliser's spectra of the input up to position `end`."""
        with self.guarded():
            assert self._playback is not None
            receiver, samples = self._playback.receiver, self._channel.samples(spectra)
            first = receiver.position
            for position, gap in (*breaks, (end, None)):
                part = samples[receiver.position - first : math.ceil(position / self.subband.decimation) - first]
                if part.size:
                    self._deliver(*self._playback.take(part, more=True))
                if gap:
                    self._deliver(*self._playback.take(gap, more=True))
            self.end = end

    def close(self) -> None:
        if playback := self._playback:
            with self.guarded():
                self._deliver(*playback.finish())
                self.verdict, self._playback = playback.receiver.verdict, None
        self.findings.close(self.end)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.failure, self._playback = describe_error(error), None

    def _deliver(self, samples: Samples, records: list[Record]) -> None:
        self.findings.add(map(self.subband.widened, records))
        if self._sink:
            self._sink(samples, records)
