"""One carrier of a band, from its channel to its findings."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from sdis_gr.dsp.channeliser import FilterChannel
from sdis_gr.errors import describe_error
from sdis_gr.links.table import DVB_S2, parse_links
from sdis_gr.model.arrays import Samples
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.records import Record
from sdis_gr.model.settings import Settings
from sdis_gr.monitoring.carriers import Sighting
from sdis_gr.monitoring.subband import Subband
from sdis_gr.recordings.known_bits import KnownBitsReader
from sdis_gr.recordings.playback import Playback
from sdis_gr.recordings.recording import Break
from sdis_gr.reports.findings import Findings

_HELD_SAMPLES = 1 << 20  # six of the longest frames

Sink = Callable[[Samples, list[Record]], None]  # takes both as the carrier's own receiver has them


class Reception:
    """Whatever goes wrong in it ends this carrier alone, and is kept as its `failure`."""

    def __init__(
        self, number: int, sighting: Sighting, channel: FilterChannel, settings: Settings, start: int, tries_s2: bool
    ) -> None:
        """`start` is the input position of its first sample.

        If it `tries_s2`, a carrier that gives no lock but shows DVB-S2 headers is played again with that link.
        """
        self.number, self.sighting, self.start = number, sighting, start
        self.subband = Subband(channel.frequency * settings.sample_rate, channel.decimation)
        self.findings = Findings(suggest_links=not settings.links.codes)
        self.failure: str | None = None
        self.end = start  # the input position up to which it has been followed
        self.verdict = ""  # why there has been no lock
        self._channel, self._settings, self._tries_s2 = channel, settings, tries_s2
        self._playback: Playback | None = None
        self._sink: Sink | None = None
        self._s2_playback: Callable[[], Playback] | None = None
        self._held = deque[tuple[int, Samples | Break]]()  # with their positions, while it may prove to be DVB-S2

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
        if self._tries_s2 and not (own.links.names or known):
            self._s2_playback = lambda: Playback(replace(own, links=parse_links(DVB_S2)), None, should_stop)

    def take(self, spectra: Samples, end: int, breaks: Sequence[tuple[int, Break]]) -> None:
        """The channeliser's spectra of the input up to position `end`."""
        with self.guarded():
            samples, first = self._channel.samples(spectra), round(self.end / self.subband.decimation)
            stops = [math.ceil(at / self.subband.decimation) - first for at in (*(at for at, _ in breaks), end)]
            for part, gap in zip_longest(np.split(samples, stops)[:-1], (gap for _, gap in breaks)):
                for block in [part] * bool(part.size) + [gap] * bool(gap):
                    self._play(block)
            self.end = end

    def close(self) -> None:
        with self.guarded():
            while playback := self._playback:
                self._deliver(*playback.finish())
                self.verdict = playback.receiver.verdict
                self._playback = self._as_s2(playback)
        self._held.clear()
        self.findings.close(self.end)

    def _play(self, block: Samples | Break) -> None:
        playback = self._playback
        assert playback is not None
        self._held.append((position := playback.receiver.position, block))
        while self._held[0][0] < position - _HELD_SAMPLES:
            self._held.popleft()
        self._deliver(*playback.take(block, more=True))
        self._playback = self._as_s2(playback) or playback

    def _as_s2(self, blind: Playback) -> Playback | None:
        """A search for DVB-S2 alone is slow on any other carrier, so it waits for the sign that the blind one gives."""
        make, self._s2_playback = self._s2_playback, None
        if make is None or self.findings.first_lock:
            self._held.clear()
            return None
        if blind.receiver.verdict != NoLockReason.DVB_S2.value:
            self._s2_playback = make
            return None
        playback = make()
        playback.receiver.start_at(self._held[0][0])
        for _, block in self._held:
            self._deliver(np.zeros(0, np.complex64), playback.take(block, more=True)[1])
        return playback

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
