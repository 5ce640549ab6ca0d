"""Noise and clicks, a block at a time and at unit amplitude. `index` chooses their random numbers."""

import math

import numpy as np

from sdis_gr.model.arrays import Samples
from sdis_gr.simulation.carrier import BLOCK
from sdis_gr.simulation.scenario import Scenario


def noise_block(scenario: Scenario, index: int, start: int) -> Samples:
    random = np.random.default_rng([scenario.seed, index, start // BLOCK % 2**64])
    return (random.standard_normal(2 * BLOCK, np.float32) * math.sqrt(0.5)).view(np.complex64)


def click_block(scenario: Scenario, rate: float, index: int, start: int) -> Samples:
    interval, length = round(scenario.sample_rate / rate), round(scenario.samples_per_symbol)
    samples = np.zeros(BLOCK, np.complex64)
    for click in range(max(start // interval, 0), (start + BLOCK - 1) // interval + 1):
        place, turn = np.random.default_rng([scenario.seed, index, click]).random(2)
        first = click * interval + int(place * (interval - length)) - start
        samples[max(first, 0) : max(first + length, 0)] = np.exp(2j * np.pi * turn)
    return samples
