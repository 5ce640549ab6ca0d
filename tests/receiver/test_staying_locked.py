"""The whole receiver, blind, through what real radios do."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import (
    BPSK,
    FIRST,
    PSK8,
    RATE,
    SAMPLES_PER_SYMBOL,
    SECOND,
    SYMBOL_RATE,
    both,
    mix,
    of_kind,
    receive,
    scores,
    seconds,
    streams,
)

from sdis_gr.errors import InputError
from sdis_gr.model.records import Locked, Searching, Status, Symbols, Waveforms
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.receiver import Receiver
from sdis_gr.simulation import Echo

EVENT = 10_000  # symbols
AT = EVENT * SAMPLES_PER_SYMBOL
STEADY = mix(symbols=20_000)
UNBROKEN = {
    "two clocks": lambda: mix(
        replace(FIRST, clock_ppm=60), replace(SECOND, clock_ppm=-40, gain=0.5), symbols=30_000, es_n0_db=22
    ),
    "a sweep far out of the first tuning": lambda: mix(*both(sweep=1e5), symbols=80_000),
    "phase noise": lambda: mix(*both(phase_noise=1e-4)),
    "powers that cross": lambda: mix(
        replace(FIRST, fading_db=3, fading_rate=12),
        replace(SECOND, fading_db=-3, fading_rate=12, gain=0.95),
        symbols=30_000,
    ),
    "an echo": lambda: mix(echo=Echo(0.6, 0.2j)),
    "no noise": lambda: mix(es_n0_db=np.inf),
}


@pytest.mark.parametrize("name", UNBROKEN)
def test_the_lock_holds_and_the_outputs_keep_their_places(name):
    mixture = UNBROKEN[name]()
    records = receive(mixture.samples)
    assert [record.sample for record in of_kind(records, Locked | Searching)] == [0]
    results = scores(records, mixture)
    assert {each.stream for each in results} == {0, 1}
    assert all(each.breaks == 0 and each.ber < 1e-3 for each in results)


def spoil(fault):
    samples = STEADY.samples.copy()
    if fault == "lost samples":
        return np.delete(samples, np.s_[AT : AT + 363])
    if fault == "retune":
        samples[AT:] *= np.exp(2j * np.pi * 0.13 * np.arange(samples.size - AT))
    elif fault == "gain step":
        samples[AT:] *= 0.2
    else:
        samples[AT : AT + 2000] = {"silence": 0, "NaN": np.nan, "Inf": np.inf}[fault]
    return samples


@pytest.mark.parametrize("fault", ["lost samples", "retune", "gain step", "silence", "NaN", "Inf"])
def test_it_relocks_by_itself_and_says_where(fault):
    records = receive(spoil(fault))
    first, loss, second = of_kind(records, Locked | Searching)
    assert first.signals == second.signals == (0, 1) and loss.reason
    assert AT - 500 < loss.sample <= AT + 200 and loss.sample <= second.sample < AT + 2500
    assert second.channel.signals[0].gain > second.channel.signals[1].gain
    for stream, each in enumerate(scores(records, STEADY)):
        assert each.stream == stream and each.lost < 1100 and each.locked_ber < 5e-3
        # Where time and phase go on as before, so does the stream.
        assert each.breaks == 0 or fault in ("lost samples", "retune")


def test_8psk_is_regained_between_drops_too_close_for_a_blind_start():
    mixture = mix(*both(modulation=PSK8), es_n0_db=24, symbols=26_000)
    records = receive(np.delete(mixture.samples, np.r_[80_000:80_333, 88_000:88_101, 96_000:96_007]))
    assert len(of_kind(records, Searching)) == 3
    assert all(each.lost < 1100 for each in scores(records, mixture))


def test_a_signal_that_comes_and_goes_keeps_its_number_and_its_time():
    mixture = mix(FIRST, replace(SECOND, start=seconds(6000), stop=seconds(14_000)), symbols=20_000)
    records = receive(mixture.samples)
    assert [record.signals for record in of_kind(records, Locked)] == [(0,), (0, 1), (0,)]
    assert [bits.size for bits in streams(records)] == pytest.approx([40_000] * 2, abs=2)
    assert not streams(records)[1][: 2 * 5900].any()
    assert all(each.breaks == 0 and abs(each.delay) <= 1 and each.ber < 0.01 for each in scores(records, mixture))


def test_another_modulation_gets_a_new_number():
    later = replace(SECOND, modulation=BPSK, start=seconds(6000))
    records = receive(mix(replace(FIRST, stop=seconds(5000)), later).samples)
    assert {(record.signal, record.modulation) for record in of_kind(records, Symbols)} == {
        (0, FIRST.modulation),
        (1, BPSK),
    }


def test_a_burst_in_long_noise_is_found_from_its_start():
    mixture = mix(*both(start=seconds(50_000), stop=seconds(53_000)), symbols=100_000)
    locked, loss = of_kind(receive(mixture.samples), Locked | Searching)
    assert np.divide([locked.sample, loss.sample], SAMPLES_PER_SYMBOL) == pytest.approx([50_000, 53_000], abs=64)


@pytest.mark.parametrize("start", [100_000, 125_000, 140_000])
def test_a_faint_signal_after_long_noise_is_followed_back_to_its_start(start):
    mixture = mix(replace(FIRST, start=seconds(start)), symbols=300_000, es_n0_db=7)
    (locked,) = of_kind(receive(mixture.samples), Locked | Searching)
    assert locked.sample / SAMPLES_PER_SYMBOL == pytest.approx(start, abs=400)


def test_a_retune_that_is_announced_keeps_each_signal_on_its_output():
    mixture = mix(replace(FIRST, gain=0.82), SECOND, symbols=20_000)
    after = mixture.samples[AT:] * np.exp(-2j * np.pi * 40e3 / RATE * np.arange(AT))
    receiver = Receiver(Settings(RATE))
    records = receiver.push(mixture.samples[:AT]) + receiver.interrupt(40e3) + receiver.push(after) + receiver.flush()
    before, later = (record.channel.signals for record in of_kind(records, Locked))
    assert [(loss.sample, loss.reason) for loss in of_kind(records, Searching)] == [(AT, "the radio was retuned")]
    assert [csi.frequency + 40e3 for csi in later] == pytest.approx([csi.frequency for csi in before], abs=20)


def test_output_trails_the_input_by_a_bounded_delay():
    samples = mix(symbols=60_000).samples
    receiver, reached, delays = Receiver(Settings(RATE)), 0, []
    for piece in np.split(samples, 240):
        reached = max([reached, *(status.sample for status in of_kind(receiver.push(piece), Status))])
        delays.append((receiver.position - reached) / SAMPLES_PER_SYMBOL)
    assert max(delays) < 9000


def test_threads_change_nothing():
    samples = mix(symbols=40_000, es_n0_db=16).samples
    one, two = ([run.soft.tobytes() for run in of_kind(receive(samples, threads=n), Symbols)] for n in (1, 2))
    assert one == two and len(one) > 4


def test_each_signal_alone_is_the_mixture_without_the_other():
    waves = of_kind(receive(STEADY.samples, waveforms=True), Waveforms)
    assert waves[0].start == 0 and waves[0].sample_rate == pytest.approx(2 * SYMBOL_RATE, rel=1e-4)
    residual = np.concatenate([wave.residual for wave in waves])
    assert residual.size == pytest.approx(40_000, abs=2)
    assert np.var(residual) == pytest.approx(2 * STEADY.scenario.noise, rel=0.2)
    for number, transmitter in enumerate(STEADY.scenario.transmitters):
        alone = np.concatenate([wave.alone[number] for wave in waves])
        assert np.var(alone) - np.var(residual) == pytest.approx(transmitter.gain**2, rel=0.03)


def test_misuse_is_named():
    receiver = Receiver(Settings(RATE))
    with pytest.raises(InputError, match="one-dimensional"):
        receiver.push(np.zeros((2, 2), complex))
    with pytest.raises(InputError, match="not set up"):
        receiver.push_known(np.zeros(8, np.uint8))
    receiver.flush()
    with pytest.raises(InputError, match="ended"):
        receiver.push(np.zeros(2, complex))
