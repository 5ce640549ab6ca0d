"""A whole mixture in memory."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import oaconvolve

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Samples
from sdis_gr.model.pulse import root_raised_cosine
from sdis_gr.simulation.scenario import Scenario
from sdis_gr.simulation.scoring import Truth
from sdis_gr.simulation.source import MixtureSource
from sdis_gr.simulation.waveform import pulse_reach


@dataclass(frozen=True)
class Mixture:
    scenario: Scenario
    samples: Samples  # raw IQ, complex64
    truths: tuple[Truth, ...]

    def matched(self, samples_per_symbol: int = 1) -> Samples:
        """The paper's y: the matched filter's output from time 0 on, in which the noise has variance N0."""
        raw_rate, rolloff = round(self.scenario.samples_per_symbol), self.scenario.rolloff
        if raw_rate != self.scenario.samples_per_symbol or raw_rate < 2:
            raise InputError("the matched filter needs a whole number of samples a symbol, at least 2")
        fine_rate = raw_rate * samples_per_symbol
        fine = np.zeros(len(self.samples) * samples_per_symbol, complex)
        fine[::samples_per_symbol] = self.samples
        reach = pulse_reach(rolloff) * fine_rate
        taps = root_raised_cosine(np.arange(-reach, reach + 1) / fine_rate, rolloff) / raw_rate
        return oaconvolve(fine, taps)[reach:-reach:raw_rate].astype(np.complex64)


def simulate(scenario: Scenario, symbols: int) -> Mixture:
    """The first `symbols` nominal symbol periods of a scenario."""
    source = MixtureSource(scenario)
    samples = source.read(round(symbols * scenario.samples_per_symbol))
    return Mixture(scenario, samples, source.truths())
