"""Links that `lock_in.py` never draws, for `ablation.py`: a code, known bits, three signals, an arrival and so on."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from sdis_gr import separate
from sdis_gr.model.code import Code
from sdis_gr.model.modulation import Modulation
from sdis_gr.simulation import Echo, Mixture, Scenario, Transmitter, score, simulate

SYMBOLS = 12_000
RATE = Scenario.symbol_rate
BPSK, QPSK, PSK8 = Modulation.BPSK, Modulation.QPSK, Modulation.PSK8
Link = tuple[Mixture, Any, dict[str, Any]]  # its truth, the samples received, and what the user gives


def _mix(rng: Generator, es_n0_db: float, *signals: dict[str, Any], **fields: Any) -> Mixture:
    """The signals' timings are spread over a symbol, and each is a little weaker than the last."""
    sent = tuple(
        replace(
            Transmitter(
                QPSK, 0.8**n, rng.uniform(-4e-3, 4e-3) * RATE, rng.uniform(0, 6), 0.3 * n + rng.uniform(0, 0.1)
            ),
            **changes,
        )
        for n, changes in enumerate(signals)
    )
    return simulate(Scenario(sent, es_n0_db=es_n0_db, seed=int(rng.integers(1 << 30)), **fields), SYMBOLS)


def _as_sent(mixture: Mixture, **given: Any) -> Link:
    return mixture, mixture.samples, given


def _known(rng: Generator) -> Link:
    first, second = ({"modulation": Modulation.QAM16}, {}) if rng.random() < 0.5 else ({"gain": 0.5}, {"gain": 1})
    mixture = _mix(rng, 15, first, second)
    return _as_sent(mixture, known=mixture.truths[0].bits)


def _interfered(rng: Generator) -> Link:
    mixture = _mix(rng, 24, *[{}] * rng.integers(1, 3))
    inside = np.abs(np.fft.fftfreq(mixture.samples.size) - rng.uniform(-0.08, 0.08)) < 0.005
    noise = np.fft.ifft(np.exp(2j * np.pi * rng.random(inside.size)) * inside)
    return mixture, mixture.samples + (0.7 if len(mixture.truths) == 1 else 0.25) * noise / noise.std(), {}


def _imbalanced(rng: Generator) -> Link:
    mixture = _mix(rng, 34, {})
    return mixture, mixture.samples + rng.uniform(0.05, 0.15) * mixture.samples.conj(), {}


def _rectangular(rng: Generator) -> Link:
    pulse = {"modulation": BPSK, "pulse": "rectangular"}
    return _as_sent(_mix(rng, 25, pulse, pulse | {"symbol_rate": RATE / 2}, sample_rate=8 * RATE))


LINKS: list[Callable[[Generator], Link]] = [
    lambda rng: _as_sent(_mix(rng, 9, *[{"code": Code.RATE_1_2}] * 2), code="ccsds"),
    lambda rng: _as_sent(_mix(rng, 5, {"code": Code.RATE_1_2}), code="ccsds"),
    lambda rng: _as_sent(_mix(rng, 24, {}, {}, {})),
    lambda rng: _as_sent(_mix(rng, 24, {"modulation": PSK8}, {"modulation": PSK8, "start": 4000 / RATE})),
    lambda rng: _as_sent(_mix(rng, 21, *[{"modulation": Modulation.PI4DQPSK}] * 2)),
    lambda rng: _as_sent(_mix(rng, 28, *[{"modulation": Modulation.QAM16}] * 2)),
    lambda rng: _as_sent(_mix(rng, 24, {"modulation": Modulation.APSK16}, {"gain": rng.uniform(0.2, 0.6)})),
    lambda rng: _as_sent(_mix(rng, 24, {"modulation": Modulation.QAM16}, {"modulation": BPSK})),
    lambda rng: _as_sent(_mix(rng, 20, {"frequency": 0}, {"frequency": 2e-5 * RATE, "gain": 0.45, "timing": 0.05})),
    lambda rng: _as_sent(_mix(rng, 15, {"modulation": Modulation.OQPSK})),
    lambda rng: _as_sent(_mix(rng, 30, {}, echo=Echo(rng.uniform(0.4, 3), 0.3))),
    lambda rng: _as_sent(_mix(rng, 22, {}, {"symbol_rate": rng.uniform(0.7, 0.95) * RATE})),
    _known,
    _interfered,
    _imbalanced,
    _rectangular,
]


def holds(seed: int) -> bool:
    """Whether the signals that were sent come out, and no others, with what the user said of them used."""
    mixture, samples, given = LINKS[seed % len(LINKS)](np.random.default_rng(seed))
    signals = separate(samples, mixture.scenario.sample_rate, threads=1, **given).signals
    if Counter(each.modulation for each in signals) != Counter(each.modulation.value for each in mixture.truths):
        return False
    used = any(each.known for each in signals) == ("known" in given) and all(
        bool(x.code) == ("code" in given) for x in signals
    )
    return used and all(x.ber < 0.01 and not x.breaks for x in score([each.bits for each in signals], mixture.truths))
