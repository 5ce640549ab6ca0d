"""The whole receiver, blind, on each kind of thing that real carriers, bursts, waveforms and bands do."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import BPSK, FIRST, PSK8, QPSK, RATE, SECOND, both, burst, mix, of_kind, receive, scores
from scipy.signal import firwin, hilbert, lfilter
from scipy.special import erfc

from sdis_gr import separate
from sdis_gr.model.records import Locked, Searching
from sdis_gr.receiver.receiver import Receiver
from sdis_gr.simulation import Clicks, Neighbour, Scenario, Tone, pair, score, simulate
from sdis_gr.simulation.decoys import decoy

LONE = replace(FIRST, modulation=BPSK)
SLOW = 100e3  # Bd, which leaves the carriers room to move
FLAGS = np.cumsum(1 - np.tile([0, 1, 1, 1, 1, 1, 1, 0], 150)) % 2
FRAME = np.concatenate([FLAGS, np.random.default_rng(0).integers(2, size=300), FLAGS]).astype(np.uint8)


def slow(*transmitters, symbols=5000, **fields):
    return mix(*transmitters, symbol_rate=SLOW, symbols=symbols, **fields)


AIR = {
    "150 Hz/s at 1,200 Bd": lambda: slow(replace(LONE, frequency=-2e4, sweep=150 / 1200**2 * SLOW**2), es_n0_db=11),
    "that sweep on two": lambda: slow(*both(modulation=BPSK, sweep=150 / 1200**2 * SLOW**2), es_n0_db=18, symbols=3000),
    "a sweep on two of like power whose clock lines cancel": lambda: slow(
        *(
            replace(x, sweep=3e-5 * SLOW**2)
            for x in (FIRST, replace(SECOND, modulation=PSK8, gain=0.96, timing=0.55, frequency=250))
        ),
        es_n0_db=24,
        symbols=12_000,
    ),
    "large steps on two of 8PSK": lambda: slow(
        *both(modulation=PSK8, step=0.08 * SLOW, step_interval=0.0113), es_n0_db=28, symbols=8000
    ),
    "small steps with a weak 8PSK signal": lambda: slow(
        *(replace(x, step=800, step_interval=0.0093) for x in (FIRST, replace(SECOND, modulation=PSK8, gain=0.3))),
        es_n0_db=26,
        symbols=8000,
    ),
    "one clock and carriers that barely drift apart": lambda: slow(
        LONE, replace(SECOND, modulation=PSK8, gain=0.67, timing=0.05, frequency=309), es_n0_db=20, symbols=9000
    ),
    "a faint tone where FSK would have one": lambda: slow(LONE, es_n0_db=16, tones=(Tone(300 + SLOW / 2, 0.15),)),
    "steps of a tenth of the rate": lambda: slow(replace(LONE, step=SLOW / 10, step_interval=0.017), es_n0_db=12),
    "those steps on two": lambda: slow(*both(step=SLOW / 10, step_interval=0.031), es_n0_db=22),
    "phase jumps on two": lambda: slow(*both(jump=0.4, jump_interval=0.0133), es_n0_db=22),
    "fades on two": lambda: slow(*both(fading_db=4, fading_rate=50), es_n0_db=25),
    "rectangular pulses": lambda: slow(replace(LONE, pulse="rectangular"), es_n0_db=25),
    "hard-limited BPSK": lambda: slow(replace(LONE, pulse="limited"), es_n0_db=21),
    "hard-limited QPSK": lambda: slow(replace(FIRST, pulse="limited"), es_n0_db=21),
    "Manchester": lambda: slow(replace(LONE, manchester=True), es_n0_db=18),
    "rectangular Manchester": lambda: slow(replace(LONE, manchester=True, pulse="rectangular"), es_n0_db=18),
    "a residual carrier": lambda: slow(replace(LONE, residual_carrier=0.5, frequency=2e4), es_n0_db=14),
    "a short frame among flags": lambda: slow(replace(LONE, payload=FRAME), es_n0_db=14, symbols=FRAME.size),
    "a slope": lambda: slow(es_n0_db=23, slope_db=5),
    "a steep slope": lambda: slow(LONE, es_n0_db=16, slope_db=8),
    "a slope and a sweep on two": lambda: slow(
        *(
            replace(x, sweep=1e-5 * SLOW**2)
            for x in (FIRST, replace(SECOND, modulation=BPSK, gain=0.56, frequency=2e3))
        ),
        es_n0_db=20,
        rolloff=0.16,
        slope_db=6,
    ),
    "a step 70 symbols before the end": lambda: slow(replace(LONE, step=2700, step_interval=0.0493), es_n0_db=29),
    "steps that spoil all but the first attempt": lambda: slow(
        *(replace(x, step=4800, step_interval=0.026) for x in (LONE, replace(SECOND, gain=0.45))),
        es_n0_db=29.5,
        rolloff=0.16,
        symbols=10_000,
    ),
    "two BPSK whose clock lines cancel": lambda: slow(
        LONE, replace(LONE, gain=0.95, timing=0.55, frequency=-2800, phase=2), es_n0_db=20
    ),
    "two transmitters that nearly share clock and carrier": lambda: slow(
        FIRST, replace(SECOND, modulation=BPSK, gain=0.34, timing=0.03, frequency=302, phase=0.8), es_n0_db=18
    ),
    "a tone that hides a weak signal": lambda: slow(
        LONE, replace(SECOND, gain=0.27), es_n0_db=22, tones=(Tone(2e3, 0.18),)
    ),
    "a drifting tone as strong as both": lambda: slow(es_n0_db=22, tones=(Tone(2e4, 1.28, 5e-7 * SLOW**2),)),
    "two QPSK that begin as 16QAM": lambda: slow(
        FIRST, replace(FIRST, gain=0.42, frequency=FIRST.frequency + 8, phase=FIRST.phase - 0.2), es_n0_db=20
    ),
    "a faint tone": lambda: slow(es_n0_db=22, tones=(Tone(-3e4, 0.15),)),
    "clicks": lambda: slow(es_n0_db=22, clicks=Clicks(12, 50)),
    "a neighbour 20 dB stronger": lambda: slow(es_n0_db=22, neighbour=Neighbour(1.4 * SLOW, 20)),
    "a neighbour whose skirt overlaps": lambda: slow(es_n0_db=24, neighbour=Neighbour(1.25 * SLOW, 0)),
}


@pytest.mark.parametrize("name", AIR)
def test_every_signal_comes_out_whole_and_no_other(name):
    mixture = AIR[name]()
    result = separate(mixture.samples, RATE, offset=0 if mixture.scenario.neighbour else None)
    rate = pytest.approx(mixture.scenario.symbol_rate, rel=1e-4)
    assert sorted(each.modulation for each in result.signals) == sorted(t.modulation.value for t in mixture.truths)
    assert result.losses == () and all(each.symbol_rate == rate for each in result.signals)
    for each in score([signal.bits for signal in result.signals], mixture.truths):
        assert each.breaks == 0 and each.ber < 2e-3


@pytest.mark.parametrize("slope_db", [-7, 7])
@pytest.mark.parametrize(("modulation", "es_n0_db"), [(BPSK, 10), (QPSK, 12), (BPSK, 24)])
def test_a_steep_slope_moves_no_carrier_and_adds_no_signal(modulation, es_n0_db, slope_db):
    mixture = slow(
        replace(FIRST, modulation=modulation), es_n0_db=es_n0_db, rolloff=0.5, slope_db=slope_db, symbols=8000
    )
    assert [each.ber < 0.01 for each in scores(receive(mixture.samples), mixture)] == [True]


def test_8psk_locks_at_11_db():
    signals = separate(mix(replace(FIRST, modulation=PSK8), es_n0_db=11).samples, RATE).signals
    assert [signal.modulation for signal in signals] == ["8psk"]


def test_clicks_do_not_turn_a_mixture_with_8psk():
    weak = replace(SECOND, gain=0.62, frequency=1050, timing=0.48)
    mixture = mix(replace(FIRST, modulation=PSK8), weak, es_n0_db=29, clicks=Clicks(3.7, 550), symbol_rate=228e3)
    for each in scores(receive(mixture.samples, channel=mixture.scenario.channel), mixture):
        assert each.breaks == 0 and each.ber < 6e-3


@pytest.mark.parametrize("link_first", [True, False])
def test_a_pair_is_not_followed_into_narrow_fsk_of_the_same_power(link_first):
    link = simulate(pair("qpsk", sample_rate=RATE, symbol_rate=RATE / 2.4, es_n0_db=19), 20_000).samples
    fsk = decoy("2GFSK", 60_000, seed=3)
    signals = separate(np.concatenate([link, fsk] if link_first else [fsk, link]), RATE).signals
    span = (0, link.size) if link_first else (fsk.size, fsk.size + link.size)
    assert [signal.locked for signal in signals] == [(pytest.approx(span, abs=300),)] * 2


def test_the_tuning_keeps_up_with_a_sweep(monkeypatch):
    monkeypatch.setattr(Receiver, "_after_loss", lambda *_: pytest.fail("the signals left the filter"))
    mixture = mix(*both(modulation=PSK8, frequency=-1e5, sweep=7e-5 * 250e3**2), es_n0_db=26, symbols=9000)
    assert all(each.ber < 1e-3 for each in scores(receive(mixture.samples, channel=mixture.scenario.channel), mixture))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("modulation", "es_n0_db"), [(BPSK, 0), (QPSK, 3)])
def test_the_least_es_n0_that_a_code_can_use_locks(modulation, es_n0_db, seed):
    mixture = mix(replace(FIRST, modulation=modulation), es_n0_db=es_n0_db, symbols=20_000, seed=seed)
    (result,) = scores(receive(mixture.samples), mixture)
    assert result.breaks == 0 and result.ber == pytest.approx(erfc(1) / 2, rel=0.06)


@pytest.mark.parametrize("modulation", [BPSK, QPSK])
def test_a_short_burst_in_long_noise_is_decoded_from_its_first_symbol_to_its_last(modulation):
    mixture = mix(burst(replace(FIRST, modulation=modulation), 30_777), es_n0_db=16, symbols=60_000)
    (signal,) = separate(mixture.samples, RATE).signals
    (truth,) = mixture.truths
    (result,) = score([signal.bits], mixture.truths)
    decided = modulation.to_points(signal.bits)[np.add(truth.sent, result.delay)]
    assert (
        len(truth.sent) == 300
        and len(set((decided - modulation.to_points(truth.bits)[truth.sent]) % modulation.order)) == 1
    )
    assert np.count_nonzero(signal.soft) / modulation.width < 310


@pytest.mark.parametrize("gain", [0.8, 0.3])
def test_a_burst_costs_the_carrier_under_it_nothing(gain):
    mixture = mix(FIRST, burst(replace(SECOND, gain=gain), 5077), es_n0_db=24, symbols=10_000)
    records = receive(mixture.samples)
    assert [record.signals for record in of_kind(records, Locked)] == [(0,), (0, 1), (0,)]
    assert not of_kind(records, Searching)
    assert [(each.errors, each.breaks) for each in scores(records, mixture)] == [(0, 0), (0, 0)]


def test_bursts_that_collide_each_keep_their_output():
    mixture = mix(burst(LONE, 3000, 900), burst(replace(SECOND, modulation=BPSK), 3500, 900), es_n0_db=17, symbols=8000)
    results = scores(receive(mixture.samples), mixture)
    assert [(each.stream, each.errors, each.breaks) for each in results] == [(0, 0, 0), (1, 0, 0)]


def test_the_papers_method_takes_a_burst_too():
    mixture = mix(*(burst(each, 3000, 4000) for each in both()), es_n0_db=24, symbols=9000)
    assert all(
        each.breaks == 0 and each.ber < 0.02 for each in scores(receive(mixture.samples, method="sdis"), mixture)
    )


def test_a_new_link_with_another_rate_on_the_same_carrier_locks():
    first, second = mix(symbols=4000), mix(symbols=4000, symbol_rate=200e3, seed=1)
    result = separate(np.concatenate([first.samples, second.samples]), RATE)
    assert [round(each.symbol_rate, -2) for each in result.signals] == [250e3, 250e3, 200e3, 200e3]
    assert [each.locked[0][0] for each in result.signals[2:]] == pytest.approx([first.samples.size] * 2, abs=200)


@pytest.mark.parametrize("hints", [{}, {"symbol_rate": 1200, "modulation": "bpsk"}])
def test_a_packet_in_a_receivers_audio(hints):
    packet = replace(LONE, frequency=1500, sweep=-60, clock_ppm=-3000, start=2, stop=3.2)
    mixture = simulate(Scenario((packet,), 48e3, 1200, 0.5, es_n0_db=15), 6000)
    passband = lfilter(
        [1], [1, -0.8], lfilter(firwin(401, [250, 2900], pass_zero=False, fs=48e3), 1, mixture.samples.real)
    )
    (signal,) = separate(hilbert(passband), 48e3, **hints).signals
    (result,) = score([signal.bits], mixture.truths)
    assert (signal.modulation, result.errors) == ("bpsk", 0) and signal.symbol_rate == pytest.approx(1196.4, abs=0.3)
