"""Which carriers a band holds, and the channeliser that cuts them out."""

from dataclasses import replace

import numpy as np
import pytest
from bands import SIZE, added, carrier, noise
from scenes import BPSK, FIRST, RATE, burst, narrow_fm, narrow_noise

from sdis_gr.dsp.channeliser import Channeliser
from sdis_gr.monitoring import carriers
from sdis_gr.monitoring.carriers import CarrierSurvey


def survey(samples):
    own = CarrierSurvey(RATE, samples.size)
    return own, own.add(samples.astype(np.complex64), 0, 1.0)


def centres_khz(samples):
    return [round(each.band.centre * RATE / 1e4) * 10 for each in survey(samples)[1]]


def filtered(samples, width):
    return np.fft.ifft(np.fft.fft(samples) * (0.01 + (np.abs(np.fft.fftfreq(samples.size)) < width / 2)))


def crowd():
    return added(*(carrier(at * 1e3, 30e3, 8 + at % 120 / 8, rolloff=0.25) for at in range(-440, 441, 40)))


CASES = {
    "noise": (noise, []),
    "silence": (lambda: np.zeros(SIZE), []),
    "a radio's passband": (lambda: filtered(noise(), 0.8), []),
    "two in a passband": (lambda: filtered(added(carrier(-2e5, 5e4, 6), carrier(1e5, 1e5, 9)), 0.8), [-200, 100]),
    "one that fills the band": (lambda: added(carrier(0, 5e5, 12)), [0]),
    "a crowd without gaps": (crowd, list(range(-440, 441, 40))),
    "equal, with sharp edges": (
        lambda: added(*(carrier(at * 1e3, 1e5, 12, rolloff=0.1) for at in (-110, 0, 110))),
        [-110, 0, 110],
    ),
    "30 dB apart": (lambda: added(carrier(0, 1e5, 35, rolloff=0.8), carrier(1.4e5, 4e4, 5)), [0, 140]),
    "sidelobes": (lambda: added(carrier(1e5, 5e4, 30, replace(FIRST, modulation=BPSK, pulse="rectangular"))), [100]),
    "the skirts of FM": (lambda: added(narrow_fm(SIZE, -0.2)), [-200]),
    "a faint burst": (lambda: added(carrier(-1e5, 1e5, 8, burst(FIRST, 9000, 1000))), [-100]),
}


@pytest.mark.parametrize("name", CASES)
def test_each_carrier_is_found_once(name):
    make, expected = CASES[name]
    assert centres_khz(make()) == expected


def test_what_is_not_psk_has_a_kind():
    tone = 0.02 * np.exp(2j * np.pi * 0.3 * np.arange(SIZE))
    found = survey(added(0.3 * narrow_fm(SIZE, -0.2), 0.1 * narrow_noise(SIZE, 0.1, 0.05), tone))[1]
    assert [each.kind for each in found] == ["constant envelope", "noise-like", "tone"]


def test_a_later_window_gives_only_what_is_new():
    first, second = carrier(-2e5, 5e4, 15), carrier(-1.2e5, 5e4, 9)
    own, _ = survey(added(first))
    assert [round(each.band.centre, 2) for each in own.add(added(first, second), SIZE, 1.0)] == [-0.12]


def test_the_limit_is_kept_and_noted(monkeypatch):
    assert not survey(crowd())[0].is_full
    monkeypatch.setattr(carriers, "MOST_CARRIERS", 10)
    own, found = survey(crowd())
    assert len(found) == 10 and own.is_full


@pytest.mark.parametrize("centre", [0.1234, -0.49])
def test_a_channel_is_the_input_tuned_and_resampled_however_it_is_cut(centre):
    channeliser, frequency = Channeliser(4096), centre + 0.021
    channel, samples = channeliser.channel(centre, 0.07), np.exp(2j * np.pi * frequency * np.arange(40_000))
    pieces = np.split(samples.astype(np.complex64), [10, 9000, 9001])
    out = np.concatenate([channel.samples(channeliser.push(each, each is pieces[-1])) for each in pieces])
    positions = channel.decimation * np.arange(out.size)
    error = out - np.exp(2j * np.pi * (frequency - channel.frequency) * positions)
    assert positions[-1] > 40_000 and np.abs(error[(positions > 600) & (positions < 39_400)]).max() < 1e-3


def test_a_channel_keeps_noise_white_and_a_far_carrier_out():
    channeliser = Channeliser(4096)
    channel, far = channeliser.channel(0.1, 0.07), 30 * np.exp(2j * np.pi * 0.16 * np.arange(4 * SIZE))
    out = channel.samples(channeliser.push((noise(4 * SIZE) + far).astype(np.complex64), False))[512:]
    spectrum = np.mean(np.abs(np.fft.fft(out[: out.size // 16 * 16].reshape(-1, 16))) ** 2, axis=0) / 16
    assert spectrum * channel.decimation == pytest.approx(np.full(16, 0.01), rel=0.1)
