"""The alternatives. Each gives the nats it saves over a fit, less its own price, and wins if that is positive."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from sdis_gr.acquisition.alternatives import copies, envelope, points
from sdis_gr.acquisition.alternatives.saving import Saving
from sdis_gr.acquisition.fit import Fit
from sdis_gr.acquisition.view import View
from sdis_gr.model.reasons import NoLockReason


@dataclass(frozen=True)
class Row:
    savings: Callable[[Fit], Iterable[Saving]]
    reason: NoLockReason | None  # None: it shows only that the fit is not the right one
    yields_to_a_name: bool = False  # it has the fit's own symbols, so a user who names their modulation gets them

    @property
    def name(self) -> str:
        return self.savings.__name__


ALTERNATIVES = [
    Row(points.unknown_points, NoLockReason.UNKNOWN_POINTS),
    Row(points.some_of_the_points, NoLockReason.UNKNOWN_POINTS),
    Row(points.one_linear_signal, NoLockReason.UNKNOWN_POINTS),
    Row(copies.one_transmitter, NoLockReason.UNKNOWN_POINTS),
    Row(copies.on_off_keying, NoLockReason.ON_OFF),
    Row(copies.real_baseband, NoLockReason.REAL_BASEBAND, yields_to_a_name=True),
    Row(copies.image_of_another, None),
    Row(copies.narrow_interferer, None),
    Row(copies.slower_signal, None),
    Row(envelope.continuous_phase, NoLockReason.CONSTANT_ENVELOPE),
    Row(envelope.minimum_shift_keying, NoLockReason.MSK, yields_to_a_name=True),
]


@dataclass(frozen=True)
class Alternative:
    reason: NoLockReason | None
    merit: float  # as a fit's
    is_null: bool = True  # whether it leaves no signal to lock on
    name: str = ""

    @property
    def is_lone(self) -> bool:
        """Whether no mixture could look like it."""
        return self.reason in (NoLockReason.CONSTANT_ENVELOPE, NoLockReason.MSK, NoLockReason.REAL_BASEBAND)


def best_without_signals(view: View) -> Alternative:
    """Gaussian noise of any spectrum, which scores 0, or a constant envelope of any phase."""
    score = envelope.constant_envelope(view.block.between(view.start, view.stop()))
    # It fits a faint signal a little better than noise does, so it takes the blame only where it is plain.
    reason = NoLockReason.CONSTANT_ENVELOPE if score > 0.1 else None
    return Alternative(reason, max(score, 0) / view.tuning.period) if reason else Alternative(None, 0.0)


def best_alternative(fit: Fit) -> Alternative | None:
    fit.view.region.budget.spend(2 * len(fit.lock.tracks))
    tracks, named = fit.lock.tracks, bool(fit.view.settings.modulations)
    strongest = max(range(len(tracks)), key=lambda number: tracks[number].gain)
    savings = [
        (saving, row) for row in ALTERNATIVES if not (named and row.yields_to_a_name) for saving in row.savings(fit)
    ]
    saving, row = max(savings, key=lambda each: each[0].nats, default=(Saving(0, ()), ALTERNATIVES[0]))
    # It is credited with no more than the fit's merit: a better fit meets the alternatives on its own terms.
    is_null = row.reason is not None and strongest in saving.signals
    return Alternative(row.reason, fit.merit, is_null, row.name) if saving.nats > 0 else None
