"""The carrier that earlier attempts failed on, so that it is not tried more often than the schedule wants."""

from __future__ import annotations

from dataclasses import dataclass, replace

from sdis_gr.acquisition.survey import Emission
from sdis_gr.dsp.spectrum import Band

_SAME_POWER = 1.25  # under the least step at which the survey cuts
_SAME_WIDTH = 1.3  # FSK's tones, the least steady bands, move by a quarter
_SAME_CONTRAST = 2.0
_FAINT = 0.05  # of the strongest band's power; fainter ones come and go with the noise
_MOST_BANDS = 12


@dataclass(frozen=True)
class Tried:
    bands: tuple[Band, ...] = ()  # with powers in the input's units
    given_up: bool = False  # they have had the longest look, or twice been seen to be something else
    resting: bool = False  # it is not yet time for another
    refused: tuple[Band, ...] = ()  # given up now or earlier, and still on the air

    def scaled(self, factor: float) -> Tried:
        """For samples of `factor` times the power."""
        return replace(self, bands=scaled(self.bands, factor), refused=scaled(self.refused, factor))

    def adding(self, bands: tuple[Band, ...]) -> Tried:
        new = tuple(band for band in bands if not _is_among(band, self.bands))
        return replace(self, bands=(*self.bands, *new)[-_MOST_BANDS:])

    def covers(self, emission: Emission) -> bool:
        """Whether it holds nothing new."""
        return bool(emission.bands) and all(_is_among(band, self.bands) for band in _clear(emission))

    def can_wait(self, emission: Emission, ended: bool) -> bool:
        """An emission that has ended gets a last look, unless it is given up."""
        return (self.given_up if ended else self.resting) and self.covers(emission)

    def passing_refused(self, emission: Emission) -> Emission:
        """A newcomer beside a refused carrier is tried in its place, though it be weaker."""
        if not any(_is_among(band, self.refused) for band in emission.bands):
            return emission
        old = [band for band in emission.bands if any(each.distance(band.centre) < 1 for each in self.refused)]
        return replace(emission, passed=tuple(old)) if set(_clear(emission)) - set(old) else emission


def scaled(bands: tuple[Band, ...], factor: float) -> tuple[Band, ...]:
    return tuple(replace(band, power=band.power * factor) for band in bands)


def _clear(emission: Emission) -> list[Band]:
    strongest = max((band.power for band in emission.bands), default=0)
    return [band for band in emission.bands if band.power >= _FAINT * strongest]


def _is_among(band: Band, others: tuple[Band, ...]) -> bool:
    return any(
        other.distance(band.centre) < 0.25
        and max(band.width, other.width) <= _SAME_WIDTH * min(band.width, other.width)
        and max(band.power, other.power) <= _SAME_POWER * min(band.power, other.power)
        and max(band.contrast, other.contrast) <= _SAME_CONTRAST * min(band.contrast, other.contrast)
        for other in others
    )
