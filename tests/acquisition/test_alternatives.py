"""Each alternative beats a fit of what it describes, and none beats a fit of the true signals."""

from dataclasses import replace

import numpy as np
import pytest
from fitting import as_if, fit_of, view_of
from scenes import BPSK, FIRST, OQPSK, PSK8, QAM16, RATE, SECOND, SYMBOL_RATE, both, mix, narrow_noise
from scipy.signal import hilbert

from sdis_gr.acquisition.alternatives.table import ALTERNATIVES, best_alternative, best_without_signals
from sdis_gr.acquisition.estimate.interferers import tones_in
from sdis_gr.model.modulation import SEARCHED
from sdis_gr.model.reasons import NoLockReason

BY_NAME = {row.name: row for row in ALTERNATIVES}
LONE = replace(FIRST, modulation=BPSK)
TEXT = np.unpackbits(np.random.default_rng(0).choice(np.frombuffer(b"   eeetttaaoonnisrhldcum", "u1"), 2000))


def link(*transmitters, es_n0_db=26, **fields):
    return mix(*transmitters, es_n0_db=es_n0_db, symbols=2000, **fields)


def taken_for(mixture, *believed, samples=None, tones=False, **view):
    view = view_of(model := as_if(mixture, *believed), mixture.samples if samples is None else samples, **view)
    found = tones_in(view.block.between(view.start, view.stop()), view.start) if tones else ()
    return fit_of(view, model, tones=found, spread=1e-4)


def fsk(index, rate=SYMBOL_RATE):
    """Continuous in phase, in the noise of a link."""
    noise = (
        link(replace(LONE, gain=1e-6), LONE, es_n0_db=26).samples
        - link(replace(LONE, gain=1e-6), LONE, es_n0_db=200).samples
    )
    levels = np.random.default_rng(1).choice([-1, 1], noise.size)[(np.arange(noise.size) * rate / RATE).astype(int)]
    return (np.exp(1j * np.pi * index * rate / RATE * (np.cumsum(levels) - levels)) + noise).astype(np.complex64)


def keyed():
    mixture = link(replace(LONE, frequency=2e4))
    carrier = np.exp(1j * (LONE.phase + 2 * np.pi * 2e4 / RATE * np.arange(mixture.samples.size)))
    return taken_for(
        mixture, *mixture.scenario.transmitters, samples=(mixture.samples + carrier).astype(np.complex64), tones=True
    )


def audio_of_fsk():
    mixture = link(replace(LONE, frequency=0, phase=0), symbol_rate=SYMBOL_RATE / 2, rolloff=0.5)
    return taken_for(
        mixture,
        *mixture.scenario.transmitters,
        samples=hilbert(mixture.samples.real).astype(np.complex64),
        is_real=True,
    )


def imbalance():
    mixture = link(FIRST, es_n0_db=35)
    samples = mixture.samples + 0.15 * mixture.samples.conj()
    return taken_for(mixture, FIRST, replace(FIRST, gain=0.15, frequency=-FIRST.frequency), samples=samples)


def noise_under_it():
    mixture = link(FIRST)
    samples = mixture.samples + 0.3 * narrow_noise(mixture.samples.size, 0)
    return taken_for(mixture, FIRST, replace(SECOND, gain=0.27), samples=samples)


SIXTEEN, QUARTER = replace(FIRST, modulation=QAM16), replace(FIRST, gain=0.22, phase=FIRST.phase + np.pi / 4)
CASES = {
    "unknown_points": lambda: taken_for(
        link(replace(FIRST, modulation=PSK8), es_n0_db=5), replace(FIRST, modulation=PSK8)
    ),
    "some_of_the_points": lambda: taken_for(
        link(replace(SIXTEEN, payload=TEXT & np.resize([0, 1, 1, 1], TEXT.size).astype("u1"))), SIXTEEN
    ),
    "one_linear_signal": lambda: taken_for(link(SIXTEEN, QUARTER), replace(FIRST, gain=0.9)),
    "one_transmitter": lambda: taken_for(link(SIXTEEN, QUARTER, es_n0_db=32), SIXTEEN, QUARTER),
    "on_off_keying": keyed,
    "real_baseband": audio_of_fsk,
    "image_of_another": imbalance,
    "narrow_interferer": noise_under_it,
    "slower_signal": lambda: taken_for(
        link(replace(LONE, symbol_rate=SYMBOL_RATE / 2, pulse="rectangular", timing=0.25)), replace(LONE, timing=0)
    ),
    "continuous_phase": lambda: taken_for(link(), replace(FIRST, frequency=0, timing=0), samples=fsk(0.5)),
    "minimum_shift_keying": lambda: taken_for(
        link(), replace(FIRST, modulation=OQPSK, frequency=0, timing=0), samples=fsk(0.5, 2 * SYMBOL_RATE)
    ),
}
TRUE = {
    **{kind.value: (replace(FIRST, modulation=kind),) for kind in SEARCHED},
    "a pair": both(),
    "a pair on one clock": (FIRST, replace(SECOND, gain=0.5, timing=FIRST.timing)),
    "plain text": (FIRST, replace(SECOND, payload=TEXT)),
    "hard-limited": (replace(FIRST, pulse="limited"),),
}


def test_every_alternative_has_a_case():
    assert CASES.keys() == BY_NAME.keys()


@pytest.mark.parametrize("name", CASES)
def test_an_alternative_beats_a_fit_of_what_it_describes(name):
    assert max(saving.nats for saving in BY_NAME[name].savings(CASES[name]())) > 0


@pytest.mark.parametrize("name", TRUE)
def test_none_beats_the_truth(name):
    mixture = link(*TRUE[name])
    assert best_alternative(fit_of(view_of(mixture), mixture)) is None


def test_a_user_who_names_offset_qpsk_gets_it_from_msk():
    believed = replace(FIRST, modulation=OQPSK, frequency=0, timing=0)
    blind, named = (
        best_alternative(taken_for(link(), believed, samples=fsk(0.5, 2 * SYMBOL_RATE), settings=settings))
        for settings in ({}, {"modulations": (OQPSK,)})
    )
    assert blind.is_null and named is None


def test_without_any_fit_fsk_has_a_constant_envelope_and_a_pair_is_noise():
    assert best_without_signals(view_of(link(), fsk(0.7))).reason is NoLockReason.CONSTANT_ENVELOPE
    assert best_without_signals(view_of(link())).merit == 0
