"""What unequal symbol rates, offset QPSK, 16 points and a code cost, beside the ordinary receiver."""

from argparse import Namespace
from dataclasses import replace
from functools import partial

import numpy as np
from measuring import LEAD_IN, fastest, run_locked, two_signals, verdict
from speed_flowgraphs import run_ordinary

from sdis_gr.model.modulation import Modulation
from sdis_gr.simulation import Scenario, pair, score, simulate

SYMBOLS = 400_000
HIGHEST_BER = 2e-3
_SAMPLE_RATE = 2 * Scenario.symbol_rate


def _two_rates(ratio: float, es_n0_db: float) -> Scenario:
    """Two QPSK signals of nearly the same Es/N0."""
    scenario = pair(sample_rate=_SAMPLE_RATE, es_n0_db=es_n0_db)
    first, second = scenario.transmitters
    slower = replace(second, symbol_rate=scenario.symbol_rate / ratio, gain=second.gain / ratio**0.5)
    return replace(scenario, transmitters=(first, slower))


# With the most CPU time, over the ordinary receiver's, where there is a goal.
LINKS = {
    "QPSK, rates 1.25 to 1, 19 dB": (_two_rates(1.25, 19), 10),
    "QPSK, rates 2.7 to 1, 18 dB": (_two_rates(2.7, 18), 10),
    "QPSK, rates 8 to 1, 17 dB": (_two_rates(8, 17), 10),
    "QPSK, rates 16 to 1, 17 dB": (_two_rates(16, 17), 10),
    "two of offset QPSK, 19 dB": (pair("oqpsk", sample_rate=_SAMPLE_RATE, es_n0_db=19), None),
    "two of 16QAM, 27 dB": (pair("16qam", sample_rate=_SAMPLE_RATE, es_n0_db=27), 20),
    "two of 16APSK, 27 dB": (pair("16apsk", sample_rate=_SAMPLE_RATE, es_n0_db=27), 20),
    "two of QPSK, coded, 9 dB": (pair(code="ccsds", sample_rate=_SAMPLE_RATE, es_n0_db=9), 10),
}


def kinds(args: Namespace) -> bool:
    lone = two_signals(Modulation.QPSK)
    lone = replace(lone, transmitters=lone.transmitters[:1])
    mixtures = {name: simulate(scenario, LEAD_IN + SYMBOLS) for name, (scenario, _) in LINKS.items()}
    jobs = {name: partial(run_locked, mixture, SYMBOLS) for name, mixture in mixtures.items()}
    jobs["ordinary"] = partial(run_ordinary, lone, simulate(lone, 5 * SYMBOLS).samples)
    runs, met = fastest(jobs, args.repeats), []
    print(f"At 2 samples a symbol of the faster signal; the ordinary receiver does {runs['ordinary'].rate:,.0f}")
    for name, (_, most) in LINKS.items():
        ratio = runs["ordinary"].rate / runs[name].rate
        ber = np.mean([each.ber for each in score(runs[name].streams, mixtures[name].truths)])
        claim = f"{name}: a CPU ratio of {ratio:.1f}{f', at most {most}' if most else ''}, at a BER of {ber:.1e}"
        met.append(verdict(claim, ratio <= (most or ratio) and ber < HIGHEST_BER))
    return all(met)
