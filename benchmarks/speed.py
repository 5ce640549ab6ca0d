"""The receiver's speed beside GNU Radio's own receivers, and how it behaves on a stream.

Every figure is the best of several interleaved runs, and leaves start-up and acquisition out unless it says
otherwise. Exits with status 1 if a promised figure is missed.
"""

import argparse
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import speed_band
import speed_dvb_s2
import speed_kinds
import speed_links
import speed_loops
import speed_search
import speed_streaming
import speed_threads
from measuring import ES_N0_DB, LEAD_IN, Run, fastest, final_ber, run_command, run_locked, two_signals, verdict
from sections import run_sections
from speed_flowgraphs import JointTrellis, run_ordinary, run_separator

from sdis_gr.command.values import count
from sdis_gr.model.arrays import Samples
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.settings import DEFAULT_EFFORT, EFFORTS
from sdis_gr.simulation import Mixture, Scenario, pair, simulate

ALONE, COMMAND, IN_FLOWGRAPH = "this receiver, alone", "sdis separate, file to files", "this receiver, in a flowgraph"
PAPER, ORDINARY = "the paper's method", "ordinary receiver, one signal"

# Times the ordinary receiver's.
MOST_CPU = {
    Modulation.QPSK: {COMMAND: 0.35, IN_FLOWGRAPH: 1, PAPER: 30},
    Modulation.PSK8: {COMMAND: 0.9, IN_FLOWGRAPH: 3},
}
MOST_NARROW_CPU = {COMMAND: 1, IN_FLOWGRAPH: 1}
HIGHEST_BER = 1e-3  # at which a speed still counts
SYMBOLS = 4_000_000
NARROW_SYMBOLS = 1_000_000
EFFORT_SYMBOLS = 400_000
PAPER_SYMBOLS = 60_000
TRELLIS_SYMBOLS = {Modulation.QPSK: 30_000, Modulation.PSK8: 10_000}


@dataclass(frozen=True)
class Entrant:
    mixture: Mixture
    symbols: int  # that `run` decides
    run: Callable[[], Run]
    start_up: Callable[[], Run] | None = None  # a short run whose time is taken off


def pushed(mixture: Mixture, symbols: int, **changes: object) -> Entrant:
    return Entrant(mixture, LEAD_IN + symbols, partial(run_locked, mixture, symbols, **changes))


def from_file(run: Callable[[Scenario, Samples], Run], mixture: Mixture) -> Entrant:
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
        COMMAND: from_file(run_command, two),
        IN_FLOWGRAPH: from_file(run_separator, two),
        PAPER: pushed(two, PAPER_SYMBOLS, method="sdis"),
        ORDINARY: from_file(run_ordinary, one),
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
        met.append(within(race(entrants(modulation), ORDINARY, args.repeats), most))
    return all(met)


def within(figures: dict[str, tuple[float, float]], most: Mapping[str, float]) -> bool:
    met = [
        verdict(
            f"{name}: a CPU ratio of at most {ratio}, at a BER under {HIGHEST_BER:g}",
            figures[name][0] <= ratio and max(figures[name][1], figures[ORDINARY][1]) < HIGHEST_BER,
        )
        for name, ratio in most.items()
    ]
    return all(met)


def narrow(args: argparse.Namespace) -> bool:
    print("qpsk at 19 dB and 72 kBd in 2.4 MS/s, 300 kHz off the centre")
    scenario = pair(sample_rate=2.4e6, symbol_rate=72e3, es_n0_db=ES_N0_DB[Modulation.QPSK])
    senders = tuple(replace(each, frequency=each.frequency + 300e3) for each in scenario.transmitters)
    two, one = (simulate(replace(scenario, transmitters=senders[:n]), LEAD_IN + NARROW_SYMBOLS) for n in (2, 1))
    field = {
        COMMAND: from_file(run_command, two),
        IN_FLOWGRAPH: from_file(run_separator, two),
        ORDINARY: from_file(run_ordinary, one),
    }
    return within(race(field, ORDINARY, args.repeats), MOST_NARROW_CPU)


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
        "loops": speed_loops.loops,
        "links": speed_links.links,
        "dvb-s2": speed_dvb_s2.dvb_s2,
        "band": speed_band.band,
        "efforts": efforts,
        "length": speed_streaming.length,
        "delay": speed_streaming.delay,
        "search": speed_streaming.search,
        "start": speed_search.blind_start,
        "endless": speed_search.endless_search,
        "threads": speed_threads.threads,
    }
    return run_sections(parser, sections)


if __name__ == "__main__":
    sys.exit(main())
