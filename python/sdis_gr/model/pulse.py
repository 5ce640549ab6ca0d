"""Pulse shapes. Time is in symbol periods and frequency in cycles per symbol."""

import numpy as np

from sdis_gr.model.arrays import Reals

_RESPONSE_REACH = 7  # half symbols


def root_raised_cosine(time: Reals, rolloff: float) -> Reals:
    """The transmitted pulse, with unit energy."""
    # The flat part of the spectrum plus its two quarter-cosine edges; sinc keeps each term finite.
    edge, turn = rolloff * time, np.pi * time
    upper = np.sinc(edge + 0.25) * np.cos(turn + np.pi / 4)
    lower = np.sinc(edge - 0.25) * np.cos(turn - np.pi / 4)
    return (1 - rolloff) * np.sinc(time - edge) + rolloff * (upper + lower)


def raised_cosine(time: Reals, rolloff: float) -> Reals:
    """The pulse after its matched filter, with unit peak."""
    edge = rolloff * time
    return np.pi / 4 * (np.sinc(edge - 0.5) + np.sinc(edge + 0.5)) * np.sinc(time)


def raised_cosine_spectrum(frequency: Reals, rolloff: float) -> Reals:
    """The power spectrum of a signal with that pulse, 1 at the centre."""
    across_edge = np.clip((np.abs(frequency) - 0.5) / rolloff, -0.5, 0.5)
    return 0.5 - 0.5 * np.sin(np.pi * across_edge)


def carrier_of_pulse(rolloff: float, response: tuple[complex, ...]) -> float:
    """Where the pulse with that response has its carrier: midway between its edges, whatever the slope."""
    frequency = np.linspace(-0.4, 0.4, 81)
    times = np.arange(-_RESPONSE_REACH, _RESPONSE_REACH + 1)[:, None] / 2

    def spectrum(at: Reals) -> Reals:
        added = np.sum(np.array(response)[:, None] * np.exp(-2j * np.pi * at * times), axis=0) / 2
        return np.abs(np.sqrt(raised_cosine_spectrum(at, rolloff)) + added)  # type: ignore[no-any-return]

    return float(np.average(frequency, weights=(spectrum(frequency - 0.5) * spectrum(frequency + 0.5)) ** 2))


def sloping_response(rolloff: float, slope: float) -> tuple[complex, ...]:
    """What a passband adds to the pulse, with a slope as `dsp.slope` has it.

    It has a tap every half symbol, as `Track.response` has, and leaves the pulse's energy as it is.
    """
    frequency = np.linspace(-1, 1, 64, endpoint=False)
    flat = raised_cosine_spectrum(frequency, rolloff)
    sloping = flat * np.exp(slope * frequency)
    added = np.sqrt(sloping * flat.sum() / sloping.sum()) - np.sqrt(flat)
    times = np.arange(-_RESPONSE_REACH, _RESPONSE_REACH + 1)[:, None] / 2
    return tuple((2 * np.mean(added * np.exp(2j * np.pi * frequency * times), axis=1)).tolist())
