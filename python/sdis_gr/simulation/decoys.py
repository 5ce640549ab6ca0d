"""Inputs that hold none of the modulations in the table, on which a receiver must not lock."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.pulse import raised_cosine_spectrum

_BURSTS = "bursts of "


def decoy(kind: str, size: int, seed: int) -> Samples:
    """`size` samples of one of `KINDS`, of a random width, frequency and strength, in white noise.

    Audio stays where it is, and loses its negative frequencies as a mono recording does.
    """
    rng = np.random.default_rng(seed)
    width = np.exp(rng.uniform(np.log(0.05), np.log(0.4)))
    make = partial(_linear, points=_LACKING[kind]) if kind in _LACKING else _MAKERS[kind.removeprefix(_BURSTS)]
    signal = make(rng, size, width)
    is_audio = np.isrealobj(signal)
    if not is_audio:
        signal = signal * np.exp(2j * np.pi * rng.uniform(-0.2, 0.2) * np.arange(size))
    signal /= max(np.sqrt(np.mean(np.abs(signal) ** 2)), 1e-9)
    if kind.startswith(_BURSTS):
        signal *= _keying(rng, size, width)
    noise = np.sqrt(10 ** (-rng.uniform(6, 35) / 10) / width)
    samples = signal + noise * _gaussian(rng, size)
    return np.asarray(hilbert(samples.real) if is_audio else samples).astype(np.complex64)


def _keying(rng: Generator, size: int, width: float) -> Reals:
    """Off and on in turn, each for 300 to 3,000 periods of the width, or less if two bursts would not fit."""
    longest = min(3000 / width, size / 4)
    edges = np.cumsum(rng.uniform(0.1, 1, int(10 * size / longest) + 1) * longest)
    return np.searchsorted(edges, np.arange(size)) % 2.0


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


def _levels(rng: Generator, size: int, rate: float, count: int, smooth: bool) -> Reals:
    """Odd whole numbers, `rate` a sample. `smooth` adds a Gaussian filter with a BT of 0.3 to 1."""
    levels = 2.0 * rng.integers(count, size=int(size * rate) + 2) - (count - 1)
    # Each sample is the mean over its period, so that edges between samples keep their time.
    held = np.diff(np.interp(np.arange(size + 1) * rate, np.arange(len(levels)), np.cumsum(levels))) / rate
    if not smooth:
        return held
    return np.asarray(gaussian_filter1d(held, np.sqrt(np.log(2)) / (2 * np.pi * rng.uniform(0.3, 1) * rate)))


def _any_fsk(rng: Generator, size: int, width: float, count: int, smooth: bool, index: float | None = None) -> Samples:
    """With `count` tones, `index` symbol rates apart. Round indices, whose powers have lines, are drawn often."""
    if index is None:
        index = rng.choice([0.5, 1, 2, 3, 4]) if rng.random() < 0.3 else np.exp(rng.uniform(np.log(0.3), np.log(4)))
    rate = min(width, 0.5 / (1 + index * (count - 1)))  # Carson's bandwidth stays within half the band
    return np.exp(1j * np.pi * index * rate * np.cumsum(_levels(rng, size, rate, count, smooth)))


def _fsk_audio(rng: Generator, size: int, width: float) -> Reals:
    """What an FM receiver makes of FSK."""
    return _levels(rng, size, width, count=rng.choice([2, 2, 4]), smooth=rng.random() < 0.5)


def _afsk_audio(rng: Generator, size: int, width: float) -> Reals:
    """The tones of Bell 202, of fast FSK or of Bell 103, in symbol rates."""
    low, high = rng.choice([(1, 2200 / 1200), (1, 1.5), (1070 / 300, 1270 / 300)])
    rate = width / (1 + high)
    tones = (high + low) / 2 + (high - low) / 2 * _levels(rng, size, rate, count=2, smooth=False)
    return np.asarray(np.cos(2 * np.pi * rate * np.cumsum(tones)))


def _linear(rng: Generator, size: int, width: float, points: Samples) -> Samples:
    """With root-raised-cosine pulses."""
    count = round(size * width)
    spectrum, frequency = fft.fft(rng.choice(points, count)), np.rint(fft.fftfreq(size) * size).astype(int)
    pulse = np.sqrt(raised_cosine_spectrum(frequency / count, rng.uniform(0.15, 0.7)))
    return np.asarray(fft.ifft(spectrum[frequency % count] * pulse))


def _grid(columns: int, rows: int, widest: float = np.inf) -> Samples:
    points = (2 * np.arange(columns) - columns + 1)[:, None] + 1j * (2 * np.arange(rows) - rows + 1)
    return np.asarray(points[np.abs(points) < widest])


def _ring(count: int, radius: float, offset: float = 0.5) -> Samples:
    return np.asarray(radius * np.exp(2j * np.pi * (np.arange(count) + offset) / count))


_LACKING = {
    "4ASK": _grid(4, 1),
    "8QAM": _grid(4, 2),
    "32QAM": _grid(6, 6, widest=7),
    "64QAM": _grid(8, 8),
    "256QAM": _grid(16, 16),
    "16PSK": _ring(16, 1),
    "32APSK": np.concatenate([_ring(4, 1), _ring(12, 2.84), _ring(16, 5.27, 0)]),
}
_Maker = Callable[[Generator, int, float], Samples | Reals]
_ALSO_IN_BURSTS: dict[str, _Maker] = {
    "2FSK": partial(_any_fsk, count=2, smooth=False),
    "2GFSK": partial(_any_fsk, count=2, smooth=True),
    "4FSK": partial(_any_fsk, count=4, smooth=False),
    "4GFSK": partial(_any_fsk, count=4, smooth=True),
    "MSK": partial(_any_fsk, count=2, smooth=False, index=0.5),
    "GMSK": partial(_any_fsk, count=2, smooth=True, index=0.5),
    "FSK audio": _fsk_audio,
    "AFSK audio": _afsk_audio,
    "DSB": lambda rng, size, width: _audio(rng, size, width) + 0j,
}
_MAKERS: dict[str, _Maker] = {
    "noise": lambda _rng, size, _width: np.zeros(size, complex),
    "band of noise": _band_noise,
    "tone": lambda _rng, size, _width: np.ones(size, complex),
    "FM": _fm,
    "AM": _am,
    "FSK": _fsk,
    "OFDM": _ofdm,
    **_ALSO_IN_BURSTS,
}
KINDS = (*_MAKERS, *(_BURSTS + kind for kind in _ALSO_IN_BURSTS), *_LACKING)
