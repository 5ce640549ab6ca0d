"""An endless mixture."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Bits, Samples
from sdis_gr.model.modulation import MAX_SIGNALS
from sdis_gr.simulation.carrier import BLOCK, LocalOscillator
from sdis_gr.simulation.disturbances import click_block, noise_block
from sdis_gr.simulation.radio import Part, through_radio
from sdis_gr.simulation.scenario import Scenario, Transmitter
from sdis_gr.simulation.scoring import Truth
from sdis_gr.simulation.waveform import Waveform

_NOISE, _NEIGHBOUR, _CLICKS = range(MAX_SIGNALS, MAX_SIGNALS + 3)  # their random numbers follow the signals'


class MixtureSource:
    """A scenario's raw IQ from sample `position` on. The samples do not depend on how they are cut into reads."""

    def __init__(self, scenario: Scenario, position: int = 0) -> None:
        self.scenario = scenario
        self.position = position
        self._waveforms = [Waveform(scenario, each, index) for index, each in enumerate(scenario.transmitters)]
        self._parts = [through_radio(part, scenario) for part in self._sources()]
        self._block = -1
        self._made: list[Samples] = []  # the current block of each part

    def read(self, count: int) -> Samples:
        """The next `count` samples, as complex64."""
        levels = _levels(self.scenario)
        samples = np.zeros(count, np.complex64)
        rest = samples
        while len(rest):
            block, offset = divmod(self.position, BLOCK)
            piece, rest = rest[: BLOCK - offset], rest[BLOCK - offset :]
            for level, part in zip(levels, self._parts_of(block), strict=True):
                piece += np.float32(level) * part[offset : offset + len(piece)]
            self.position += len(piece)
        return samples

    def adjust(self, gains: Sequence[float] | None = None, es_n0_db: float | None = None) -> None:
        """Change the levels from the next read on; another thread may do so. The noise follows the gains."""
        scenario = self.scenario
        if gains is not None:
            if len(gains) != len(scenario.transmitters):
                raise InputError(f"{len(gains)} gains given for {len(scenario.transmitters)} signals")
            changed = (replace(each, gain=gain) for each, gain in zip(scenario.transmitters, gains, strict=True))
            scenario = replace(scenario, transmitters=tuple(changed))
        self.scenario = scenario if es_n0_db is None else replace(scenario, es_n0_db=es_n0_db)

    def bits(self, signal: int, first: int, count: int) -> Bits:
        """The bits of `count` symbols of one signal, from symbol `first` on: past, future or negative."""
        return self.scenario.transmitters[signal].modulation.to_bits(self._waveforms[signal].points(first, count))

    def symbols_so_far(self, signal: int) -> int:
        """How many symbols, from symbol 0 on, peak before the next sample."""
        return max(self._waveforms[signal].symbol_after(self.position / self.scenario.sample_rate), 0)

    def data(self, signal: int, first: int, count: int) -> Bits:
        """So many of a coded signal's data bits."""
        return self._waveforms[signal].data(first, count)

    def data_so_far(self, signal: int) -> int:
        sender = self.scenario.transmitters[signal]
        return int(self.symbols_so_far(signal) * sender.modulation.width * sender.code.rate) if sender.code else 0

    def sent(self, signal: int) -> range:
        """Those of the symbols so far that were on the air."""
        return self._waveforms[signal].sent_among(0, self.symbols_so_far(signal))

    def truths(self) -> tuple[Truth, ...]:
        """Each signal's symbols so far."""
        return tuple(map(self._truth, range(len(self._waveforms))))

    def _truth(self, signal: int) -> Truth:
        sender, bits = self.scenario.transmitters[signal], self.bits(signal, 0, self.symbols_so_far(signal))
        data = sender.code and self.data(signal, 0, self.data_so_far(signal))
        return Truth(sender.modulation, bits, self.sent(signal), data)

    def _sources(self) -> Iterator[Part]:
        """Whatever reaches the radio, at unit amplitude and in the order of `_levels`."""
        scenario = self.scenario
        yield from (waveform.block for waveform in self._waveforms)
        yield partial(noise_block, scenario, _NOISE)
        for tone in scenario.tones:
            yield LocalOscillator(Transmitter(frequency=tone.frequency, sweep=tone.sweep), scenario.sample_rate).block
        if scenario.clicks:
            yield partial(click_block, scenario, scenario.clicks.rate, _CLICKS)
        if scenario.neighbour:
            yield Waveform(scenario, Transmitter(frequency=scenario.neighbour.offset), _NEIGHBOUR).block

    def _parts_of(self, block: int) -> list[Samples]:
        if block != self._block:
            self._made, self._block = [part(block * BLOCK) for part in self._parts], block
        return self._made


def _levels(scenario: Scenario) -> list[float]:
    levels = [each.gain for each in scenario.transmitters]
    levels.append(math.sqrt(scenario.noise * scenario.samples_per_symbol))
    levels += [tone.amplitude for tone in scenario.tones]
    if scenario.clicks:
        levels.append(scenario.clicks.amplitude)
    if scenario.neighbour:
        levels.append(math.sqrt(scenario.power) * 10 ** (scenario.neighbour.level_db / 20))
    return levels
