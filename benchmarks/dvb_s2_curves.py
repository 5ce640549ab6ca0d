"""DVB-S2's packet error rate against Es/N0: two signals by iterating, by separating first, and each alone.

Every start is blind. Separating first, the LDPC decoder takes the blind receiver's soft bits, and the truth tells it
their rotation and where the frames begin. One signal alone has the noise of the mixture. A frame that fails loses all
its packets, so frames are counted, but for the first and the last two.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from joint_decoding import each_alone, in_place
from matplotlib.figure import Figure

from sdis_gr import separate
from sdis_gr.dvbs2 import _kernel
from sdis_gr.dvbs2.codes import frame_code
from sdis_gr.dvbs2.headers import header_powers
from sdis_gr.dvbs2.physical_layer import Header, frame_pattern
from sdis_gr.links.table import parse_links
from sdis_gr.model.arrays import Reals
from sdis_gr.model.modcod import modcod_named
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.records import Packets
from sdis_gr.model.settings import Settings
from sdis_gr.recordings.playback import Playback
from sdis_gr.simulation import Mixture, Scenario, pair, simulate

ALONE, ITERATING, AFTER = "one signal alone", "iterating", "separate, then decode"
LEVELS = {
    ("qpsk 1/2", ALONE): (3.2, 3.4, 3.6, 4.2, 4.4, 4.5, 4.6),
    ("qpsk 1/2", ITERATING): (5.8, 6.0, 6.1, 6.2, 6.3, 6.4, 6.6),
    ("qpsk 1/2", AFTER): (9, 9.5, 10, 10.5, 11, 12),
    ("qpsk 3/4", ALONE): (6.2, 6.4, 6.6, 7.2, 7.4, 7.5, 7.6),
    ("qpsk 3/4", ITERATING): (9.8, 10.0, 10.2, 10.4, 10.6),
    ("qpsk 3/4", AFTER): (11, 11.5, 12, 12.5, 13),
}
_COLOURS = {ALONE: "#7f7f7f", ITERATING: "#1f77b4", AFTER: "#d62728"}
_ITERATIONS = 50


def error_rate(modcod: str, way: str, es_n0_db: float, frames: int, seed: int) -> float:
    scenario = pair(link="dvb-s2", sample_rate=2e6, symbol_rate=1e6, es_n0_db=es_n0_db, seed=seed)
    scenario = replace(scenario, transmitters=tuple(replace(each, modcod=modcod) for each in scenario.transmitters))
    header, scenarios = Header.of(modcod_named(modcod), False, True), [scenario]
    count = _after_separating if way == AFTER else _with_the_link
    mixtures = (
        simulate(x, (frames + 3) * header.length) for x in (each_alone(scenario) if way == ALONE else scenarios)
    )
    return 1 - sum(count(mixture, header, frames) for mixture in mixtures) / (2 * frames)


def _with_the_link(mixture: Mixture, header: Header, frames: int) -> int:
    scenario: Scenario = mixture.scenario
    playback = Playback(Settings(scenario.sample_rate, links=parse_links("dvb-s2"), threads=1), None)
    records = (record for _, batch in playback.play([mixture.samples]) for record in batch)
    length = scenario.samples_per_symbol * header.length
    return sum(x.good for x in records if isinstance(x, Packets) and 1 <= x.start / length < frames + 1)


def _after_separating(mixture: Mixture, header: Header, frames: int) -> int:
    signals = separate(mixture.samples, mixture.scenario.sample_rate, modulation="qpsk", threads=1).signals
    code, pattern, good = frame_code(header), frame_pattern(header, 0), 0
    axes = Modulation.QPSK.soft_demap(np.array([1, 1j])).reshape(2, 2)
    for llrs in in_place([signal.soft for signal in signals], mixture):
        soft_demap = (
            (llrs.reshape(-1, 2) @ axes.T @ [1, 1j]) * np.exp(1j * header.modcod.turn) / np.linalg.norm(axes[0])
        )
        by_frame = soft_demap[: (frames + 2) * header.length].reshape(-1, header.length).sum(axis=0)
        first = header.length + int(header_powers(by_frame.astype(np.complex64), 0, False).argmax())
        for symbols in soft_demap[first:][: frames * header.length].reshape(frames, -1):
            channel, decoder = -(symbols * pattern.conj()).astype("c8").view("f4"), _kernel.LdpcDecoder(code.ldpc)
            decoder.iterate(channel, _ITERATIONS, _ITERATIONS, np.empty_like(channel))
            good += code.bbframe(decoder.decisions(channel.size)) is not None
    return good


def plot(curves: dict[tuple[str, str], Reals], least: float, path: Path) -> None:
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = dict(zip(dict.fromkeys(name for name, _ in curves), figure.subplots(1, 2, sharey=True), strict=True))
    for (name, way), rates in curves.items():
        axes[name].plot(LEVELS[name, way], rates, "o-", color=_COLOURS[way], label=way, clip_on=False, markersize=4)
        axes[name].set_yscale("symlog", linthresh=least, linscale=0.3)
        axes[name].set(title=f"Two of {name.upper()}", xlabel="Es/N0 of the mixture, dB", ylim=(0, 1))
        axes[name].grid(True, alpha=0.4)
    first = next(iter(axes.values()))
    first.set_ylabel("packet error rate")
    figure.get_layout_engine().set(rect=(0, 0.08, 1, 0.92))
    figure.legend(*first.get_legend_handles_labels(), loc="lower center", ncol=3, frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=50, help="of each signal at each point")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, metavar="FILE")
    args = parser.parse_args()
    curves = {}
    with ProcessPoolExecutor() as pool:
        jobs = {key: [pool.submit(error_rate, *key, x, args.frames, args.seed) for x in LEVELS[key]] for key in LEVELS}
        for key, each in jobs.items():
            curves[key] = np.array([job.result() for job in each])
            points = ", ".join(f"{rate:.2f} at {x}" for x, rate in zip(LEVELS[key], curves[key], strict=True))
            print(f"{', '.join(key)}: {points}", flush=True)
    if args.plot:
        plot(curves, 1 / (2 * args.frames), args.plot)


if __name__ == "__main__":
    main()
