"""Finds a signal in a block of baseband: its symbol rate by a clock line, and then its headers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sdis_gr.acquisition.estimate.symbol_rate import Edges, rough_rates
from sdis_gr.dvbs2.baseband import Baseband, Pulses
from sdis_gr.dvbs2.frame import PlFrame
from sdis_gr.dvbs2.headers import Reading, candidates
from sdis_gr.dvbs2.physical_layer import SLOT
from sdis_gr.dvbs2.transmission import Transmission
from sdis_gr.dvbs2.window import Window
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL

# The best of a search's 2 10^9 tries scores about 21 by chance, and this once in a million searches.
_LEAST_EVIDENCE = 35.0
_FEWEST_SYMBOLS = 2048
_LINE_ERROR = 0.3  # cycles rms over the span. Another signal of the same rate pulls a line
_WIDTH_ERROR = 0.003  # rms, of the width that fits a band's spectrum


@dataclass(frozen=True)
class Found:
    reading: Reading
    transmission: Transmission | None  # none for DVB-S2X


@dataclass(frozen=True)
class Scope:
    rates: list[float]  # rough ones, of the band's width
    most_clocks: int
    frequency_reach: float  # cycles a symbol
    needs_line: bool


TO_DECODE = Scope(rough_rates(0.25, 1.2), 3, 0.11, needs_line=False)
TO_NAME = Scope(rough_rates(0.8, 1.2), 1, 0.025, needs_line=True)  # a tenth of the work, beside the blind search


def find_signal(
    window: Window, start: float, stop: float, rolloff: float, gold_codes: Sequence[int], scope: Scope
) -> Found | None:
    """One more than the window has. Its headers are read as far as they go, in both directions."""
    if stop - start < _FEWEST_SYMBOLS:
        return None
    residual, is_first = window.residual(start, stop), not window.transmissions
    lined = _clocks(residual, rolloff, scope)
    # Two equal signals half a symbol apart cancel each other's line. One that is left in a residual has its own.
    may_lack_line = is_first and not scope.needs_line and all(abs(x.period - 1) > 4 * _WIDTH_ERROR for x, _ in lined)
    for rough, error in lined + [(Pulses(0, 1, 0, rolloff), _WIDTH_ERROR)] * may_lack_line:
        for reading in candidates(residual, rough, scope.frequency_reach, s2x=False):
            if reading.header.is_s2x or _is_known(reading, window, residual):
                continue
            transmission = Transmission(reading, error, gold_codes)
            transmission.is_in_line = bool(_frames_in_line(reading, window))
            transmission.read_on(window.residual, window.baseband.end)
            transmission.read_back(window.residual, window.baseband.start, of_any_length=False)
            if transmission.evidence > _LEAST_EVIDENCE:
                transmission.read_back(window.residual, window.baseband.start, of_any_length=True)
                return Found(reading, transmission)
    for rough, _ in lined[:is_first]:
        for reading in candidates(residual, rough, scope.frequency_reach, s2x=True):
            if reading.header.is_s2x and reading.score > _LEAST_EVIDENCE:
                return Found(reading, None)
    return None


def _frames_in_line(reading: Reading, window: Window) -> list[PlFrame]:
    return [frame for frame in window.frames if abs(frame.start - reading.pulses.start) < SLOT * frame.period]


def _is_known(reading: Reading, window: Window, residual: Baseband) -> bool:
    """Whether it is the header of a signal in hand, or what an echo or distortion has left of one."""
    start, amplitude = reading.pulses.start, math.sqrt(reading.snr * reading.noise)
    is_left_over = any(frame.explains(residual, start, amplitude) for frame in _frames_in_line(reading, window))
    return is_left_over or any(each.has_header_at(start) for each in window.transmissions)


def _clocks(baseband: Baseband, rolloff: float, scope: Scope) -> list[tuple[Pulses, float]]:
    """Each with the relative error of its period."""
    edges, symbols = Edges(baseband.samples, SAMPLES_PER_SYMBOL), baseband.end - baseband.start
    clocks: list[tuple[Pulses, float]] = []
    for line in sorted(edges.clock_lines(scope.rates), key=lambda line: -line.excess):
        if all(abs(line.rate - 1 / other.period) * symbols > 2 for other, _ in clocks):
            error = _LINE_ERROR / (line.rate * symbols)
            clocks.append((Pulses(0, 1 / line.rate, edges.centre(line.rate, None), rolloff), error))
    return clocks[: scope.most_clocks]
