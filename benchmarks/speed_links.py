"""What a link adds to the CPU time of its code alone, and its memory on a long stream."""

from argparse import Namespace
from dataclasses import replace
from functools import partial

from measuring import fastest, in_new_process, peak_megabytes, run_command, verdict

from sdis_gr import separate_stream
from sdis_gr.recordings.recording import BLOCK_SAMPLES
from sdis_gr.simulation import MixtureSource, Scenario, pair, simulate

MOST_ADDED = 0.2
MOST_MEMORY_GROWTH = 1.05
SYMBOLS, LEAD_IN = 2_000_000, 150_000  # in which a run without a link looks for one to suggest
BLOCKS = (32, 320)  # the heap takes about 30 to reach its size
_SAMPLE_RATE = 2 * Scenario.symbol_rate


def _alone(scenario: Scenario) -> Scenario:
    return replace(scenario, transmitters=scenario.transmitters[:1])


LINKS = {
    "two of CCSDS, 9 dB": pair(link="ccsds", sample_rate=_SAMPLE_RATE, es_n0_db=9),
    "one of CCSDS, 9 dB": _alone(pair(link="ccsds", sample_rate=_SAMPLE_RATE, es_n0_db=9)),
    "two of DVB-S 1/2, 9.5 dB": pair(link="dvb-s", sample_rate=_SAMPLE_RATE, es_n0_db=9.5),
    "one of DVB-S 5/6, 9 dB": _alone(pair(link="dvb-s", code="ccsds:5/6", sample_rate=_SAMPLE_RATE, es_n0_db=9)),
    "two of AX.25, 16 dB": pair("bpsk", link="ax25", sample_rate=_SAMPLE_RATE, es_n0_db=16),
}


def links(args: Namespace) -> bool:
    print("`sdis separate --link`, over the same with `--code` alone")
    met = []
    for name, scenario in LINKS.items():
        samples, sender = simulate(scenario, LEAD_IN + SYMBOLS).samples, scenario.transmitters[0]
        flags = {"link": {"link": sender.link}, "code": {"code": sender.code and sender.code.value}}
        inputs = {"whole": samples, "start": samples[: 2 * LEAD_IN]}
        jobs = {(a, b): partial(run_command, scenario, inputs[b], **flags[a]) for a in flags for b in inputs}
        runs = fastest(jobs, args.repeats)
        linked, plain = (runs[way, "whole"].beyond(runs[way, "start"]).seconds for way in flags)
        claim = f"{name}: {linked / plain:.2f} times"
        if sender.code:
            met.append(verdict(f"{claim}, at most {1 + MOST_ADDED}", linked <= (1 + MOST_ADDED) * plain))
        else:
            print(f"  {claim} the time of its bits, since it has no code")
    for name in list(LINKS)[::2]:
        short, long = (in_new_process(stream_megabytes, LINKS[name], blocks) for blocks in BLOCKS)
        met.append(
            verdict(
                f"{name}: {short:.0f} MB, and {long:.0f} at ten times the input", long <= MOST_MEMORY_GROWTH * short
            )
        )
    return all(met)


def stream_megabytes(scenario: Scenario, blocks: int) -> float:
    source = MixtureSource(scenario)
    chunks = (source.read(BLOCK_SAMPLES) for _ in range(blocks))
    for result in separate_stream(chunks, scenario.sample_rate, link=scenario.transmitters[0].link, threads=1):
        good = [signal.good_frames for signal in result.signals]
    if len(good) < len(scenario.transmitters) or not all(good):
        raise SystemExit(f"the stream gave only {good} frames")
    return peak_megabytes()
