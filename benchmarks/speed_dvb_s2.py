"""DVB-S2 from a file to transport streams, beside GNU Radio's ordinary receiver; and its memory on a long stream."""

from argparse import Namespace
from dataclasses import replace
from functools import partial

from measuring import fastest, in_new_process, run_command, verdict
from speed_flowgraphs import run_ordinary
from speed_links import BLOCKS, MOST_MEMORY_GROWTH, stream_megabytes

from sdis_gr.simulation import Scenario, pair, simulate

SYMBOLS, LEAD_IN = 4_000_000, 400_000
MOST_MEGABYTES = 400
_PAIR = pair(link="dvb-s2", sample_rate=2e6, symbol_rate=1e6, es_n0_db=8)
_ONE = replace(_PAIR, transmitters=_PAIR.transmitters[:1], es_n0_db=3)
# With the most CPU time, over the ordinary receiver's.
CASES: dict[str, tuple[Scenario, float | None]] = {
    "two of QPSK 1/2, 8 dB": (_PAIR, 2),
    "two of QPSK 1/2, 14 dB": (replace(_PAIR, es_n0_db=14), None),
    "one of QPSK 1/2, 3 dB": (_ONE, 1),
}


def dvb_s2(args: Namespace) -> bool:
    print("`sdis separate --link dvb-s2`, over the ordinary receiver on one signal")
    runners = {name: (partial(run_command, link="dvb-s2"), scenario) for name, (scenario, _) in CASES.items()}
    runners["ordinary"] = run_ordinary, replace(_ONE, es_n0_db=19)
    jobs = {}
    for name, (run, scenario) in runners.items():
        samples = simulate(scenario, LEAD_IN + SYMBOLS).samples
        jobs[name, "whole"], jobs[name, "start"] = (
            partial(run, scenario, x) for x in (samples, samples[: 2 * LEAD_IN])
        )
    runs = fastest(jobs, args.repeats)
    rates = {name: runs[name, "whole"].beyond(runs[name, "start"]).rate for name in runners}
    met = []
    for name, (_, most) in CASES.items():
        ratio = rates["ordinary"] / rates[name]
        claim = f"{name}: {rates[name] / 1e6:.2f} MBd a CPU second, {ratio:.2f} times"
        if most:
            met.append(verdict(f"{claim}, at most {most}", ratio <= most))
        else:
            print(f"  {claim}")
    short, long = (in_new_process(stream_megabytes, _PAIR, blocks) for blocks in BLOCKS)
    is_flat = long <= min(MOST_MEMORY_GROWTH * short, MOST_MEGABYTES)
    return verdict(f"{short:.0f} MB, and {long:.0f} at ten times the input", is_flat) and all(met)
