"""Simulated mixtures with their truth, and the scoring of decided bits against it.

    mixture = simulate(pair("qpsk", es_n0_db=19), symbols=20_000)
    scores = score(decided_bits, mixture.truths)

`MixtureSource` gives the same samples as an endless stream.
"""

from sdis_gr.simulation.mixture import Mixture, simulate
from sdis_gr.simulation.scenario import Clicks, Echo, Neighbour, Scenario, Tone, Transmitter, pair
from sdis_gr.simulation.scoring import Score, Truth, score
from sdis_gr.simulation.source import MixtureSource

__all__ = [
    "Clicks",
    "Echo",
    "Mixture",
    "MixtureSource",
    "Neighbour",
    "Scenario",
    "Score",
    "Tone",
    "Transmitter",
    "Truth",
    "pair",
    "score",
    "simulate",
]
