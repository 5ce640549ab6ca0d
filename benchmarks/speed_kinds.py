"""What each kind of link costs from a file to files, beside the ordinary receiver."""

from argparse import Namespace
from dataclasses import replace
from functools import partial

from measuring import LEAD_IN, fastest, final_ber, run_command, two_signals, verdict
from speed_flowgraphs import run_ordinary

from sdis_gr.model.modulation import Modulation
from sdis_gr.simulation import Scenario, pair, simulate

SYMBOLS = 2_000_000
HIGHEST_BER = 2e-3
_SAMPLE_RATE = 2 * Scenario.symbol_rate


def two_rates(ratio: float, es_n0_db: float) -> Scenario:
    """Two QPSK signals of nearly the same Es/N0."""
    scenario = pair(sample_rate=_SAMPLE_RATE, es_n0_db=es_n0_db)
    first, second = scenario.transmitters
    slower = replace(second, symbol_rate=scenario.symbol_rate / ratio, gain=second.gain / ratio**0.5)
    return replace(scenario, transmitters=(first, slower))


def _low_orbit() -> Scenario:
    """Meteor's signal, under as fast a sweep as a pass at 1.7 GHz has."""
    scenario = pair("oqpsk", code="ccsds", sample_rate=144e3, symbol_rate=72e3, es_n0_db=7)
    return replace(scenario, transmitters=(replace(scenario.transmitters[0], frequency=5e3, sweep=-400),))


# With the most CPU time, over the ordinary receiver's, where there is a goal.
LINKS = {
    "QPSK, rates 1.25 to 1, 19 dB": (two_rates(1.25, 19), 1.5),
    "QPSK, rates 2.7 to 1, 18 dB": (two_rates(2.7029, 18), 1.5),
    "QPSK, rates 8 to 1, 17 dB": (two_rates(8, 17), 1.5),
    "QPSK, rates 16 to 1, 17 dB": (two_rates(16, 17), 1.5),
    "QPSK, rates 2.7 to 1, 30 dB": (two_rates(2.7029, 30), None),
    "two of offset QPSK, 20 dB": (pair("oqpsk", sample_rate=_SAMPLE_RATE, es_n0_db=20), 1.5),
    "two of 16QAM, 27 dB": (pair("16qam", sample_rate=_SAMPLE_RATE, es_n0_db=27), None),
    "two of 16APSK, 27 dB": (pair("16apsk", sample_rate=_SAMPLE_RATE, es_n0_db=27), None),
    "two of QPSK, coded, 9 dB": (pair(code="ccsds", sample_rate=_SAMPLE_RATE, es_n0_db=9), 2.5),
    "one of offset QPSK, coded, sweeping, 7 dB": (_low_orbit(), 1),
}


def kinds(args: Namespace) -> bool:
    print("`sdis separate`, at 2 samples a symbol of the faster signal")
    lone = two_signals(Modulation.QPSK)
    lone = replace(lone, transmitters=lone.transmitters[:1])
    ordinary = partial(run_ordinary, lone, simulate(lone, SYMBOLS).samples)
    met = []
    for name, (scenario, most) in LINKS.items():
        mixture = simulate(scenario, 2 * LEAD_IN + SYMBOLS)
        whole, start = (partial(run_command, scenario, x) for x in (mixture.samples, mixture.samples[: 4 * LEAD_IN]))
        runs = fastest({"whole": whole, "start": start, "ordinary": ordinary}, args.repeats)
        ratio = runs["ordinary"].rate / runs["whole"].beyond(runs["start"]).rate
        ber = final_ber(runs["whole"].streams, mixture.truths)
        claim = f"{name}: a CPU ratio of {ratio:.2f}{f', at most {most}' if most else ''}, at a BER of {ber:.1e}"
        met.append(verdict(claim, ratio <= (most or ratio) and ber < HIGHEST_BER))
    return all(met)
