"""Inputs that hold no PSK, on which a receiver must not lock."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import fft

from sdis_gr.model.arrays import Reals, Samples


def decoy(kind: str, size: int, seed: int) -> Samples:
    """`size` samples of one of `KINDS`, of a random width, frequency and strength, in white noise."""
    rng = np.random.default_rng(seed)
    width = np.exp(rng.uniform(np.log(0.05), np.log(0.4)))
    signal = _MAKERS[kind](rng, size, width) * np.exp(2j * np.pi * rng.uniform(-0.2, 0.2) * np.arange(size))
    signal /= max(np.sqrt(np.mean(np.abs(signal) ** 2)), 1e-9)
    noise = np.sqrt(10 ** (-rng.uniform(6, 35) / 10) / width)
    return (signal + noise * _gaussian(rng, size)).astype(np.complex64)


def _gaussian(rng: Generator, size: int) -> Samples:
    return rng.normal(0, np.sqrt(0.5), 2 * size).view(complex)


def _band_noise(rng: Generator, size: int, width: float) -> Samples:
    return np.asarray(fft.ifft(_gaussian(rng, size) * (np.abs(fft.fftfreq(size)) < width / 2)))


def _audio(rng: Generator, size: int, width: float) -> Reals:
    """Of unit power: a tone or noise."""
    if rng.random() < 0.3:
        return np.asarray(np.sqrt(2) * np.cos(np.pi * width * np.arange(size)))
    noise = _band_noise(rng, size, width).real
    return np.asarray(noise / noise.std())


def _fm(rng: Generator, size: int, width: float) -> Samples:
    message = _audio(rng, size, width * rng.uniform(0.1, 1))
    return np.exp(2j * np.pi * np.cumsum(message) * width * rng.uniform(0.1, 0.4))


def _am(rng: Generator, size: int, width: float) -> Samples:
    return 1 + rng.uniform(0.2, 0.7) * _audio(rng, size, width) + 0j


def _fsk(rng: Generator, size: int, width: float) -> Samples:
    levels = rng.choice([-1, 1], int(size * width) + 1)[(np.arange(size) * width).astype(int)]
    return np.exp(1j * np.pi * rng.uniform(0.6, 1.4) * width * np.cumsum(levels))


def _ofdm(rng: Generator, size: int, width: float) -> Samples:
    length = 1 << rng.integers(7, 12)
    used = np.abs(fft.fftfreq(length)) < width / 2
    symbols = fft.ifft(used * 1j ** rng.integers(4, size=(size // length + 1, length)))
    return np.asarray(np.hstack([symbols[:, -length // 8 :], symbols]).ravel()[:size])


_MAKERS: dict[str, Callable[[Generator, int, float], Samples]] = {
    "noise": lambda _rng, size, _width: np.zeros(size, complex),
    "band of noise": _band_noise,
    "tone": lambda _rng, size, _width: np.ones(size, complex),
    "FM": _fm,
    "AM": _am,
    "FSK": _fsk,
    "OFDM": _ofdm,
}
KINDS = tuple(_MAKERS)
