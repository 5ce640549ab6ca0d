"""The table of detection methods."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name

from sdis_gr.detection.contract import Demodulator
from sdis_gr.errors import InputError
from sdis_gr.model.modulation import PSK, Modulation
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.settings import DEFAULT_METHOD, Settings
from sdis_gr.model.tracking import SAME_RATE


@dataclass(frozen=True)
class DetectionMethod:
    entry_point: str  # a plug-in: it may lie in a later layer, and its kernel is loaded only if it is used
    cancels: bool = True  # whether it takes codes, priors, known and silent symbols, and gives waveforms
    pairs_only: bool = False  # two PSK signals of one symbol rate

    def load(self) -> Callable[..., Demodulator]:
        return resolve_name(self.entry_point)


METHODS = {
    DEFAULT_METHOD: DetectionMethod("sdis_gr.detection.whitened:make_demodulator"),
    "sdis": DetectionMethod("sdis_gr.paper.demodulator:PaperDemodulator", cancels=False, pairs_only=True),
}


def check_method(settings: Settings) -> None:
    name = settings.method
    if name not in METHODS:
        raise InputError(f"unknown method {name!r}: use {' or '.join(METHODS)}")
    if (settings.known or settings.waveforms) and not METHODS[name].cancels:
        raise InputError(f"a known signal and IQ outputs need the {DEFAULT_METHOD} method, not {name}")
    if settings.codes and not METHODS[name].cancels:
        raise InputError(f"a code needs the {DEFAULT_METHOD} method, not {name}")
    if METHODS[name].pairs_only and settings.modulations and len(settings.modulations) != 2:
        raise InputError(f"the {name} method separates two signals, not {len(settings.modulations)}")
    if METHODS[name].pairs_only and (refusal := beyond_pairs(settings.modulations or (), settings.symbol_rates)):
        raise InputError(NoLockReason.BEYOND_METHOD.value.format(name, refusal))


def beyond_pairs(modulations: Iterable[Modulation], rates: Sequence[float]) -> str | None:
    """What a method for `pairs_only` does not take, in words."""
    if rates and max(rates) > (1 + SAME_RATE) * min(rates):
        return "signals of different symbol rates"
    return next((modulation.value for modulation in modulations if modulation not in PSK), None)
