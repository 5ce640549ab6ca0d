"""The reason for no lock, in words: it is the model that won. Nothing here can refuse a lock."""

import math
from collections.abc import Sequence

from sdis_gr.acquisition.estimate.carrier import Clock
from sdis_gr.acquisition.no_lock import NoLock, Outlook
from sdis_gr.acquisition.select import Selection
from sdis_gr.acquisition.view import Region, View
from sdis_gr.dsp.envelope import has_constant_envelope
from sdis_gr.dsp.spectrum import Band
from sdis_gr.model.modulation import SEARCHED
from sdis_gr.model.reasons import NoLockReason

_FADED = 2.0  # times the Es/N0, which a spectrum gives to a fifth


def without_a_clock(region: Region, band: Band) -> NoLock:
    emission = region.emission
    strongest = band.power >= max(each.power for each in emission.bands) / 2
    if strongest and has_constant_envelope(region.samples[emission.span]):
        return NoLock(NoLockReason.CONSTANT_ENVELOPE, period=1 / band.width, outlook=Outlook.POOR)
    return NoLock(NoLockReason.NO_CLOCK, period=1 / band.width)


def diagnose(selection: Selection, views: Sequence[View]) -> NoLock:
    null, view = selection.null, next((each.fit.view for each in selection.candidates), views[0])
    period, settings = view.tuning.period, view.settings
    if null.is_lone and null.reason:
        return NoLock(null.reason, period=period, outlook=Outlook.POOR)
    es_n0 = max(view.summary.power / view.floor - 1, 1e-3)
    if view.previous and _FADED * es_n0 < view.previous.power / view.previous.noise:
        return NoLock(NoLockReason.FADED, (10 * math.log10(es_n0),), period)
    if not settings.symbol_rates and all(each.carrier.clock is not Clock.CLEAR for each in views):
        return NoLock(NoLockReason.NO_CLOCK, period=period)
    kinds = "/".join(kind.value.upper() for kind in dict.fromkeys(settings.modulations or SEARCHED))
    figures = kinds, settings.sample_rate / period, 10 * math.log10(es_n0)
    return NoLock(null.reason or NoLockReason.NOT_PSK, figures, period)
