"""Usage: kernel_results.py save|compare FILE. What every kernel gives on seeded inputs, to compare two processors."""

import platform
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path += [str(Path(__file__).with_name(folder)) for folder in ("dvbs2", "paper", "receiver")]

from paper_setup import trial
from scenes import BPSK, FIRST, PSK8, QPSK, RATE, SECOND, THIRD, at_baseband, both, mix, seconds
from symbol_pairs import Pair

from sdis_gr import separate
from sdis_gr.detection.whitened import WhitenedDemodulator
from sdis_gr.dvbs2 import _kernel
from sdis_gr.dvbs2.codes import frame_code
from sdis_gr.dvbs2.headers import header_powers
from sdis_gr.dvbs2.physical_layer import Header
from sdis_gr.experiments.methods.per_survivor import Viterbi
from sdis_gr.experiments.trial import Conditions, draw_trial
from sdis_gr.model.modcod import modcod_named
from sdis_gr.paper import detect

LINKS = {
    "two QPSK": ((FIRST, SECOND), 15),
    "8PSK and BPSK": ((replace(FIRST, modulation=PSK8), replace(SECOND, modulation=BPSK)), 17),
    "three QPSK": ((FIRST, SECOND, THIRD), 24),
    "steps of frequency": (both(step=5e3, step_interval=seconds(400.3)), 18),
}
# Sums are taken in another order, so a path at the search's threshold may be kept by one processor alone.
LLR_ERROR = 0.02  # rms, relative
ERROR = 1e-4


def results():
    for name, (transmitters, es_n0_db) in LINKS.items():
        lock, baseband = at_baseband(mix(*transmitters, es_n0_db=es_n0_db, symbols=1500, symbol_rate=230e3), rolloff=1)
        progress = WhitenedDemodulator(lock).flush(baseband)
        yield f"{name}: baseband", baseband, ERROR
        yield f"{name}: bits", np.concatenate([signal.bits for signal in progress.signals]), 0
        yield f"{name}: LLRs", np.concatenate([signal.soft for signal in progress.signals]), LLR_ERROR
    found = trial(symbols=200).run(detect)
    yield "the paper's method: symbols", found.points, 0
    yield "the paper's method: channel", found.history, ERROR
    yield "per-survivor Viterbi", Viterbi().detect(draw_trial(Conditions(QPSK, 20, bits=400), 1, 0)), 0
    signals = separate(mix(es_n0_db=23, symbols=4000).samples, RATE).signals
    yield "a blind start: bits", np.concatenate([signal.bits for signal in signals]), 0
    yield from dvb_s2_results()


def dvb_s2_results():
    signals = Pair(["qpsk 1/2", "8psk 2/3"], 9, 3000)
    yield "DVB-S2: extrinsic values", signals.detect(passes=2), LLR_ERROR
    code, run = frame_code(Header.of(modcod_named("qpsk 1/2"), True, False)), signals.runs[0]
    yield "DVB-S2: scores", _kernel.score_blocks(run, run.stop, 256, 1), LLR_ERROR
    yield "DVB-S2: headers", header_powers(run.matched, 0.01, False), 10 * ERROR
    llrs = np.random.default_rng(0).normal(-2, 2, 16_380).round(1).astype(np.float32)
    _kernel.LdpcDecoder(code.ldpc).iterate(llrs, 3, 3, llrs)
    yield "DVB-S2: LDPC", llrs, 0


def differs(name, found, expected, allowed):
    same_shape = np.shape(found) == expected.shape
    error = np.linalg.norm(1.0 * np.asarray(found) - expected) / np.linalg.norm(expected) if same_shape else np.inf
    print(f"{name}: {expected.size} values, relative error {error:.1e} on {platform.machine()}, at most {allowed:g}")
    return not error <= allowed


if __name__ == "__main__":
    action, path = sys.argv[1:]
    if action == "save":
        np.savez(path, **{name: values for name, values, _ in results()})
    else:
        saved = np.load(path)
        sys.exit(sum(differs(name, values, saved[name], allowed) for name, values, allowed in results()) > 0)
