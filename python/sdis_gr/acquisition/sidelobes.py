"""Whether a band's data shows elsewhere in the spectrum too.

A sidelobe of rectangular pulses is a faint PSK signal in its own right, and the keying of one tone of FSK is BPSK.
But the band then correlates with the rest of the signal, so their product has a line at the distance between them.
"""

import numpy as np
from scipy import fft

from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.peaks import against_floor, chance_level, squared
from sdis_gr.model.arrays import Samples

_MOST_SAMPLES = 1 << 18
_INSIDE, _OUTSIDE = 0.6, 0.9  # symbol rates from the carrier
_LOUDEST_BIN = 6  # over the band's median; a tone would beat with any other
_SURE = 10.0  # above the chance level
# Of a copy, over the band's own amplitude. A tone of 4FSK has three of a third; rectangular PSK's reach 0.1.
_FAINTEST_COPY = 0.2
# One tone of FSK fits as BPSK only in more noise than this. In less, clipped audio has harmonics of a third.
_CLEAR_ES_N0 = 8


def is_part_of_a_wider_signal(samples: Samples, found: TunedLock) -> bool:
    """`samples` are the input, at some time when the lock holds."""
    size = fft.next_fast_len(min(samples.size, _MOST_SAMPLES))
    spectrum = fft.fft(samples, size)
    distance = np.abs((fft.fftfreq(size) - found.frequency + 0.5) % 1 - 0.5) * found.period
    power, inside = squared(spectrum), distance < _INSIDE
    band = fft.ifft(spectrum * (inside & (power < _LOUDEST_BIN * np.median(power[inside]))))
    beats = squared(fft.fft(fft.ifft(spectrum * (distance > _OUTSIDE)) * band.conj(), 2 * size))
    lines = beats[against_floor(beats, max(round(size / found.period / 2), 16)) > chance_level(beats.size) + _SURE]
    es_n0 = found.lock.power / found.lock.noise
    own = float(squared(band).sum()) * es_n0 / (es_n0 + 2 * _INSIDE)
    return bool(np.any(lines > (own * (1 if es_n0 > _CLEAR_ES_N0 else _FAINTEST_COPY)) ** 2))
