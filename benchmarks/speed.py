"""The receiver's speed beside GNU Radio's own receivers, and how it behaves on a stream.

Every figure is the best of several interleaved runs, and leaves start-up and acquisition out unless it says
otherwise. Exits with status 1 if a promised figure is missed.
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import speed_kinds
import speed_search
import speed_streaming
from measuring import ES_N0_DB, LEAD_IN, Run, fastest, final_ber, run_locked, two_signals, verdict
from sections import run_sections
from speed_flowgraphs import JointTrellis, run_ordinary, run_separator

from sdis_gr.command.values import count
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.settings import DEFAULT_EFFORT, EFFORTS
from sdis_gr.simulation import Mixture, Scenario, pair, simulate

MOST_CPU = {Modulation.QPSK: 1, Modulation.PSK8: 3}  # times the ordinary receiver's
HIGHEST_BER = 1e-3  # at which a speed still counts
SYMBOLS = 3_000_000
NARROW_SYMBOLS = 1_000_000
EFFORT_SYMBOLS = 400_000
PAPER_SYMBOLS = 30_000
TRELLIS_SYMBOLS = {Modulation.QPSK: 30_000, Modulation.PSK8: 10_000}

ALONE, IN_FLOWGRAPH, ORDINARY = "this receiver, alone", "this receiver, in a flowgraph", "ordinary receiver, one signal"


@dataclass(frozen=True)
class Entrant:
    mixture: Mixture
    symbols: int  # that `run` decides
    run: Callable[[], Run]
    start_up: Callable[[], Run] | None = None  # a short run whose time is taken off


def pushed(mixture: Mixture, symbols: int, **changes: object) -> Entrant:
    return Entrant(mixture, LEAD_IN + symbols, partial(run_locked, mixture, symbols, **changes))


def in_flowgraph(run: Callable[[Scenario, Samples], Run], mixture: Mixture) -> Entrant:
    lead_in = mixture.samples[: round(LEAD_IN * mixture.scenario.samples_per_symbol)]
    whole, short = (partial(run, mixture.scenario, samples) for samples in (mixture.samples, lead_in))
    return Entrant(mixture, len(mixture.truths[0].sent), whole, short)


def entrants(modulation: Modulation) -> dict[str, Entrant]:
    scenario = two_signals(modulation)
    two = simulate(scenario, LEAD_IN + SYMBOLS)
    one = simulate(replace(scenario, transmitters=scenario.transmitters[:1]), LEAD_IN + SYMBOLS)
    viterbi, symbols = JointTrellis(scenario), TRELLIS_SYMBOLS[modulation]
    still = simulate(viterbi.scenario, symbols)
    return {
        ALONE: pushed(two, SYMBOLS),
        IN_FLOWGRAPH: in_flowgraph(run_separator, two),
        "the paper's method": pushed(two, PAPER_SYMBOLS, method="sdis"),
        ORDINARY: in_flowgraph(run_ordinary, one),
        f"gr-trellis, {viterbi.states} states, true channel": Entrant(
            still, symbols, partial(viterbi.run, still.matched())
        ),
    }


def race(field: dict[str, Entrant], yardstick: str, repeats: int) -> dict[str, tuple[float, float]]:
    """Prints a table, and returns each entrant's CPU time over the yardstick's, and its error rate."""
    jobs = {(name, "whole"): each.run for name, each in field.items()}
    jobs |= {(name, "start-up"): each.start_up for name, each in field.items() if each.start_up}
    best = fastest(jobs, repeats)
    runs = {name: best[name, "whole"].beyond(best.get((name, "start-up"), Run(0, 0))) for name in field}
    print(f"  {'':38} {'symbols/CPU s':>13} {'CPU ratio':>10} {'BER':>8}")
    figures = {}
    for name, run in runs.items():
        ratio = runs[yardstick].rate / run.rate
        ber = final_ber(run.streams, field[name].mixture.truths, field[name].symbols)
        print(f"  {name:38} {round(run.rate, -2):13,.0f} {ratio:10.2f} {ber:8.1e}")
        figures[name] = ratio, ber
    return figures


def receivers(args: argparse.Namespace) -> bool:
    met = []
    for modulation, most in MOST_CPU.items():
        print(f"{modulation.value} at {ES_N0_DB[modulation]} dB, 2 samples a symbol; two signals' symbols count once")
        figures = race(entrants(modulation), ORDINARY, args.repeats)
        fast = all(figures[name][0] <= most for name in (ALONE, IN_FLOWGRAPH))
        right = all(figures[name][1] < HIGHEST_BER for name in (ALONE, IN_FLOWGRAPH, ORDINARY))
        met.append(verdict(f"a CPU ratio of at most {most}, at a BER under {HIGHEST_BER:g}", fast and right))
    return all(met)


def narrow(args: argparse.Namespace) -> bool:
    print("qpsk at 19 dB and 72 kBd in 2.4 MS/s, 300 kHz off the centre")
    scenario = pair(sample_rate=2.4e6, symbol_rate=72e3, es_n0_db=ES_N0_DB[Modulation.QPSK])
    senders = tuple(replace(each, frequency=each.frequency + 300e3) for each in scenario.transmitters)
    two, one = (simulate(replace(scenario, transmitters=senders[:n]), LEAD_IN + NARROW_SYMBOLS) for n in (2, 1))
    field = {IN_FLOWGRAPH: in_flowgraph(run_separator, two), ORDINARY: in_flowgraph(run_ordinary, one)}
    figures = race(field, ORDINARY, args.repeats)
    right = all(ber < HIGHEST_BER for _, ber in figures.values())
    return verdict(f"a CPU ratio of at most 1, at a BER under {HIGHEST_BER:g}", figures[IN_FLOWGRAPH][0] <= 1 and right)


def efforts(args: argparse.Namespace) -> bool:
    for modulation, es_n0_db in ES_N0_DB.items():
        for level in (es_n0_db, es_n0_db - 3):
            print(f"Efforts, {modulation.value} at {level} dB")
            mixture = simulate(replace(two_signals(modulation), es_n0_db=level), LEAD_IN + EFFORT_SYMBOLS)
            field = {f"effort {effort}": pushed(mixture, EFFORT_SYMBOLS, effort=effort) for effort in EFFORTS}
            race(field, f"effort {DEFAULT_EFFORT}", min(args.repeats, 2))
    return True  # nothing is promised but at the default


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=count, default=3, help="runs to take the best of")
    sections = {
        "receivers": receivers,
        "narrow": narrow,
        "kinds": speed_kinds.kinds,
        "efforts": efforts,
        "length": speed_streaming.length,
        "delay": speed_streaming.delay,
        "search": speed_streaming.search,
        "start": speed_search.blind_start,
        "endless": speed_search.endless_search,
        "threads": speed_streaming.threads,
    }
    return run_sections(parser, sections)


if __name__ == "__main__":
    sys.exit(main())
