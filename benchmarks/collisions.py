"""How often two colliding bursts of 300 symbols both come out whole, with nothing given.

Both are BPSK or QPSK, at an Es/N0 of 21 dB together. They overlap by 10 to 300 symbols, and differ by up to 6 dB,
a quarter to three quarters of a symbol, and 1% of the symbol rate. A burst is whole if at most two of its symbols,
from the first to the last, are wrong.
"""

import argparse

import numpy as np

from sdis_gr import separate
from sdis_gr.model.modulation import Modulation
from sdis_gr.simulation import Mixture, Scenario, Transmitter, score, simulate

LENGTH, START, RECORDED = 300, 3000, 7000  # symbols
MOST_WRONG = 2


def draw(seed: int) -> Mixture:
    rng, rate = np.random.default_rng(seed), Scenario.symbol_rate
    kind, start = (Modulation.BPSK, Modulation.QPSK)[seed % 2], START + rng.integers(64)
    first = 1.0, 0.0, rng.uniform(-np.pi, np.pi), 0.0
    gain, frequency = 10 ** (-rng.uniform(0, 6) / 20), rng.uniform(-0.01, 0.01) * rate
    second = gain, frequency, rng.uniform(-np.pi, np.pi), rng.uniform(0.25, 0.75)
    transmitters = tuple(
        Transmitter(kind, *channel, start=symbol / rate, stop=(symbol + LENGTH) / rate)
        for channel, symbol in ((first, start), (second, start + rng.integers(LENGTH - 10)))
    )
    return simulate(Scenario(transmitters, es_n0_db=21, seed=seed), RECORDED)


def fault(mixture: Mixture) -> str | None:
    result, kind = separate(mixture.samples, mixture.scenario.sample_rate, threads=1), mixture.truths[0].modulation
    if (found := [signal.modulation for signal in result.signals]) != [kind.value] * 2:
        return f"found {', '.join(found)}" if found else result.reason
    streams = [signal.bits for signal in result.signals]
    for truth, match in zip(mixture.truths, score(streams, mixture.truths), strict=True):
        if match.stream is None:
            return "a burst is missing"
        decided = kind.to_points(streams[match.stream])[np.add(truth.sent, match.delay)]
        turns = (decided - kind.to_points(truth.bits)[truth.sent]) % kind.order
        if (wrong := turns.size - np.bincount(turns).max()) > MOST_WRONG:
            return f"{wrong} symbols wrong"
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="the first of consecutive seeds")
    args = parser.parse_args()
    whole = 0
    for seed in range(args.seed, args.seed + args.draws):
        mixture = draw(seed)
        if problem := fault(mixture):
            first, second = (truth.sent for truth in mixture.truths)
            print(f"  seed {seed}: they overlap by {first.stop - second.start}: {problem}", flush=True)
        whole += not problem
    print(f"{whole} of {args.draws} pairs are whole")


if __name__ == "__main__":
    main()
