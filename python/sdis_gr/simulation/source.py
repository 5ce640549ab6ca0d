"""An endless mixture."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Bits, Samples
from sdis_gr.model.modulation import MAX_SIGNALS
from sdis_gr.simulation.scenario import Scenario
from sdis_gr.simulation.scoring import Truth
from sdis_gr.simulation.waveform import BLOCK, Waveform


class MixtureSource:
    """A scenario's raw IQ from sample `position` on. The samples do not depend on how they are cut into reads."""

    def __init__(self, scenario: Scenario, position: int = 0) -> None:
        self.scenario = scenario
        self.position = position
        self._waveforms = [Waveform(scenario, index) for index in range(len(scenario.transmitters))]
        self._block = -1
        self._parts: list[Samples] = []  # the current block of each signal and then of the noise, at unit power

    def read(self, count: int) -> Samples:
        """The next `count` samples, as complex64."""
        scenario = self.scenario
        levels = [each.gain for each in scenario.transmitters]
        levels.append(math.sqrt(scenario.noise * scenario.samples_per_symbol))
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

    def sent(self, signal: int) -> range:
        """Those of the symbols so far that were on the air."""
        return self._waveforms[signal].sent_among(0, self.symbols_so_far(signal))

    def truths(self) -> tuple[Truth, ...]:
        """Each signal's symbols so far."""
        return tuple(
            Truth(each.modulation, self.bits(signal, 0, self.symbols_so_far(signal)), self.sent(signal))
            for signal, each in enumerate(self.scenario.transmitters)
        )

    def _parts_of(self, block: int) -> list[Samples]:
        if block != self._block:
            random = np.random.default_rng([self.scenario.seed, MAX_SIGNALS, block])
            noise = (random.standard_normal(2 * BLOCK, np.float32) * math.sqrt(0.5)).view(np.complex64)
            self._parts = [*(waveform.block(block * BLOCK) for waveform in self._waveforms), noise]
            self._block = block
        return self._parts
