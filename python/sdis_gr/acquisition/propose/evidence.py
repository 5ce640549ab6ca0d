"""What the user has said of a signal's bits: that they are known, or that they obey a code."""

from dataclasses import replace

from sdis_gr.acquisition.estimate.coded import with_codes
from sdis_gr.acquisition.estimate.known import LONGEST_DELAY, find_known
from sdis_gr.acquisition.fit import Model
from sdis_gr.acquisition.view import View
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Samples
from sdis_gr.model.tracking import Track


def known_track(view: View, baseband: Samples, start: int, tuning: Tuning | None = None) -> Track | None:
    """The known signal, in baseband that begins at time `start` of a tuning, which is the view's unless given."""
    known, tuning = view.region.attempt.known, tuning or view.tuning
    if known is None:
        return None
    expected = round(known.expected(tuning.position(start), tuning.period))
    reach = round(1.001 * LONGEST_DELAY * view.settings.sample_rate / tuning.period)
    kinds = [kind for kind in view.kinds(tuning.period / view.tuning.period) if not kind.turn]
    track = find_known(baseband, view.rolloff, known, kinds, range(expected - reach, expected + reach))
    return track and track.shifted(start)


def coded_model(model: Model, start: int) -> Model | None:
    """With the codes that its bits from time `start` on suggest, if there are any more."""
    view = model.view
    lock = with_codes(view.block, model.lock, start, 0 if model.fast else None, view.settings.codes_for)
    return replace(model, lock=lock) if lock else None
