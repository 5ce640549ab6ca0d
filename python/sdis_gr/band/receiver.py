"""Surveys each window, gives every new carrier a receiver, and runs those side by side."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from sdis_gr.band.reception import Reception
from sdis_gr.band.windows import Window, Windows
from sdis_gr.dsp.channeliser import Channeliser
from sdis_gr.dsp.conditioning import normalise
from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Samples
from sdis_gr.model.settings import Settings
from sdis_gr.monitoring.carriers import CarrierSurvey, Sighting
from sdis_gr.receiver.backlog import Backlog
from sdis_gr.recordings.read_ahead import read_ahead
from sdis_gr.recordings.recording import Break
from sdis_gr.recordings.source import Pipe

_SCANNED_SYMBOLS = 1 << 20  # of each carrier
# In a carrier's widths. It lies clear of its channel's DC, which a receiver removes, and may drift by half its width.
_CHANNEL_RATE, _OFF_CENTRE = 5, 0.8
_FFTS_A_WINDOW = 16


@dataclass(frozen=True)
class _Surveyed:
    start: int
    end: int
    spectra: Samples
    new: list[Sighting]


class BandReceiver:
    def __init__(self, settings: Settings, open_carrier: Callable[[Reception], None], is_scan: bool) -> None:
        """`open_carrier` calls `Reception.open`. A scan stops early, and decodes DVB-S2 unasked."""
        if settings.offset is not None:
            raise InputError("an offset names one carrier, and cannot be given for all of them")
        self.settings = settings
        self.carriers: list[Reception] = []  # by number
        self.survey: CarrierSurvey | None = None
        self.windows = Windows(settings.sample_rate)
        self.position = 0  # up to which the carriers have been given their samples
        self._open_carrier, self._is_scan = open_carrier, is_scan
        self._channeliser = Channeliser(self.windows.length // _FFTS_A_WINDOW)
        self._channelised = 0

    def play(self, blocks: Iterable[Samples | Break], pipe: Pipe | None = None) -> Iterator[int]:
        """Yields the position after each window. A later one is read and surveyed while the threads work on it."""
        read = read_ahead(blocks, pipe, Backlog(self.settings.sample_rate)) if pipe else blocks
        surveyed = map(self._survey, self.windows.of(read))
        with ThreadPoolExecutor(self.settings.workers, "sdis carrier") as pool:
            working: list[Future[None]] = []
            # A carrier that the next window shows may have begun at the end of this one.
            for present, following in pairwise(chain(surveyed, [None])):
                assert present is not None
                _wait(working)
                for sighting in (present.new if not present.start else []) + (following.new if following else []):
                    self._add(sighting, present.start)
                yield self.position
                working = self._hand_out(present, pool, is_last=following is None)
                _wait(working if self.settings.workers == 1 else [])
            _wait(working)

    def _survey(self, window: Window) -> _Surveyed:
        samples, scale, _ = normalise(window.samples) if window.samples.size >= 8 else (window.samples, 1.0, 0)
        self.survey = self.survey or CarrierSurvey(self.settings.sample_rate, samples.size)
        new = self.survey.add(samples, window.start, scale)
        spectra, start = self._channeliser.push(samples * np.float32(1 / scale), window.is_last), self._channelised
        self._channelised = min(start + len(spectra) * self._channeliser.hop, window.start + samples.size)
        return _Surveyed(start, self._channelised, spectra, new)

    def _add(self, sighting: Sighting, start: int) -> None:
        centre, width = sighting.band.centre, sighting.band.width
        channel = self._channeliser.channel(centre - _OFF_CENTRE * width, _CHANNEL_RATE * width)
        carrier = Reception(len(self.carriers), sighting, channel, self.settings, start, tries_s2=self._is_scan)
        self.carriers.append(carrier)
        if sighting.kind != "tone":
            with carrier.guarded():
                self._open_carrier(carrier)

    def _hand_out(self, window: _Surveyed, pool: ThreadPoolExecutor, is_last: bool) -> list[Future[None]]:
        breaks = [each for each in self.windows.breaks if each[0] < window.end]
        del self.windows.breaks[: len(breaks)]
        self.position = window.end

        def run(carrier: Reception) -> None:
            carrier.take(window.spectra, window.end, breaks)
            symbols = (window.end - carrier.start) * carrier.sighting.band.width
            if is_last or (self._is_scan and symbols >= _SCANNED_SYMBOLS) or carrier.failure:
                carrier.close()

        widest_first = sorted(self.carriers, key=lambda each: -each.sighting.band.width)
        return [pool.submit(run, carrier) for carrier in widest_first if carrier.is_open]


def _wait(futures: list[Future[None]]) -> None:
    for future in futures:
        future.result()
