"""The decoded error rate against Es/N0, with the code in the search, after it, and for one signal alone.

Every start is blind. With the code after the search, a Viterbi decoder takes the separator's soft bits, and the truth
tells it their rotation and delay. One signal alone has the noise of the mixture. Exits with status 1 if a promised
figure is missed.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from coding_gain import level_for
from matplotlib.figure import Figure
from measuring import verdict

from sdis_gr import separate
from sdis_gr.model.arrays import Bits, Reals
from sdis_gr.model.code import MEMORY, Code
from sdis_gr.simulation import Mixture, Scenario, pair, score, simulate

TARGET, HIGHEST_DB = 1e-4, 8.5  # for rate 1/2
JOINT, AFTER, ALONE = "code in the search", "separate, then decode", "one signal alone"
LEVELS = {
    (Code.RATE_1_2, ALONE): (5.5, 6, 6.5, 7, 7.5),
    (Code.RATE_1_2, JOINT): (7.25, 7.5, 8, 8.5, 9),
    (Code.RATE_1_2, AFTER): (11, 12, 13, 14, 15),
    (Code.RATE_3_4, ALONE): (8, 8.5, 9, 9.5, 10),
    (Code.RATE_3_4, JOINT): (11, 12, 13, 14, 15),
    (Code.RATE_3_4, AFTER): (13, 14, 15, 16, 17),
}
_COLOURS = {ALONE: "#7f7f7f", JOINT: "#1f77b4", AFTER: "#d62728"}


def error_rate(code: Code, way: str, es_n0_db: float, symbols: int, seed: int) -> float:
    scenario = pair(code=code.value, es_n0_db=es_n0_db, seed=seed)
    if way != ALONE:
        return _decoded_error_rate(simulate(scenario, symbols), code, way)
    return float(np.mean([_decoded_error_rate(simulate(x, symbols), code, way) for x in each_alone(scenario)]))


def each_alone(scenario: Scenario) -> list[Scenario]:
    levels = (10 * np.log10(each.gain**2 / scenario.noise) for each in scenario.transmitters)
    return [
        replace(scenario, transmitters=(x,), es_n0_db=db) for x, db in zip(scenario.transmitters, levels, strict=True)
    ]


def _decoded_error_rate(mixture: Mixture, code: Code, way: str) -> float:
    signals = separate(
        mixture.samples, mixture.scenario.sample_rate, code=code.value * (way != AFTER), threads=1
    ).signals
    if way == AFTER:
        data = [viterbi(llrs, code) for llrs in in_place([signal.soft for signal in signals], mixture)]
    else:
        data = [signal.data for signal in signals if signal.data is not None]
    return float(np.mean([each.ber for each in score(data, [truth.decoded for truth in mixture.truths])]))


def in_place(streams: list[Reals], mixture: Mixture) -> list[Reals]:
    """A quarter turn exchanges the bits of QPSK, and inverts one."""
    placed = []
    for truth, found in zip(
        mixture.truths, score([(x > 0).astype("u1") for x in streams], mixture.truths), strict=True
    ):
        if found.stream is not None:
            turns = [np.roll(streams[found.stream].reshape(-1, 2), -found.delay, axis=0)[: truth.bits.size // 2]]
            turns += [turns[0][:, ::-1] * (1, -1)]
            choices = [sign * each.ravel() for each in turns for sign in (1, -1)]
            placed.append(max(choices, key=lambda llrs: np.mean((llrs > 0) == truth.bits[: llrs.size])))
    return placed


def viterbi(llrs: Reals, code: Code) -> Bits:
    """Unquantised, and with the whole stream in memory: the best that such a decoder can do."""
    periods, states = llrs.size // len(code.kept), 1 << MEMORY
    outputs = np.zeros((periods, 2 * code.inputs))
    outputs[:, code.kept] = llrs[: periods * len(code.kept)].reshape(periods, -1)
    registers = (np.arange(2 * states)[:, None] >> np.arange(MEMORY + 1) & 1).astype(np.uint8)  # the oldest bit first
    sent = np.array([Code.RATE_1_2.encode(each) for each in registers]) ^ (0, not code.inverts_second)
    gains, before = sent.T.astype(float), np.arange(2 * states) % states
    metrics, choices = np.zeros(states), np.empty((periods * code.inputs, states), np.uint8)
    for time, seen in enumerate(outputs.reshape(-1, 2)):
        offers = metrics[before] + seen @ gains
        choices[time], metrics = offers[1::2] > offers[::2], np.maximum(offers[::2], offers[1::2])
    data, state = np.empty(len(choices), np.uint8), int(metrics.argmax())
    for time in reversed(range(len(choices))):
        data[time], state = state >> MEMORY - 1, (2 * state + int(choices[time, state])) % states
    return data


def plot(curves: dict[tuple[Code, str], Reals], path: Path) -> None:
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = dict(zip((Code.RATE_1_2, Code.RATE_3_4), figure.subplots(1, 2, sharey=True), strict=True))
    for (code, way), bers in curves.items():
        axes[code].semilogy(np.array(LEVELS[code, way])[bers > 0], bers[bers > 0], "o-", color=_COLOURS[way], label=way)
        axes[code].set(title=f"Two QPSK signals, rate {code.rate}", xlabel="Es/N0 of the mixture, dB", ylim=(1e-6, 1))
        axes[code].grid(True, alpha=0.4)
    axes[Code.RATE_1_2].set_ylabel("decoded bit error rate")
    figure.legend(*axes[Code.RATE_1_2].get_legend_handles_labels(), loc="upper right", bbox_to_anchor=(0.99, 0.91))
    figure.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--symbols", type=int, default=500_000, help="at each point")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, metavar="FILE")
    args = parser.parse_args()
    curves, needed = {}, {}
    with ProcessPoolExecutor() as pool:
        for (code, way), levels in LEVELS.items():
            jobs = [pool.submit(error_rate, code, way, level, args.symbols, args.seed) for level in levels]
            bers = curves[code, way] = np.array([job.result() for job in jobs])
            needed[code, way] = level_for(TARGET, list(levels), bers, 2 * args.symbols)
            points = ", ".join(f"{ber:.1e} at {level}" for level, ber in zip(levels, bers, strict=True))
            print(f"Rate {code.rate}, {way}: {TARGET:.0e} at {needed[code, way]:.1f} dB; {points}", flush=True)
    if args.plot:
        plot(curves, args.plot)
    return not verdict(f"rate 1/2 reaches {TARGET:.0e} by {HIGHEST_DB} dB", needed[Code.RATE_1_2, JOINT] <= HIGHEST_DB)


if __name__ == "__main__":
    sys.exit(main())
