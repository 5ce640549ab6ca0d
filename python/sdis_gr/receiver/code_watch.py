"""Keeps a lock's parity checks true.

A code may begin after the lock does. And a punctured one has so few checks that a search can keep to the wrong ones,
after a slip of the carrier, at too small a cost to end the lock.
"""

from dataclasses import replace

from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.model.node_sync import CODE_DEVIATIONS, agreement, recognise
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.session import Step


def recoded(step: Step, settings: Settings) -> TunedLock | None:
    """The step's `resume` with other checks for one signal, if the step's symbol estimates surely obey those."""
    lock, resume = step.before.lock, step.resume
    for number, (track, decided) in enumerate(zip(lock.tracks, step.progress.signals, strict=True)):
        if not (codes := settings.codes_for(lock, number)):
            continue
        llrs = track.modulation.soft_demap(decided.estimates) * (track.energy / lock.noise)
        if track.checks and agreement(track.checks, llrs) > CODE_DEVIATIONS:
            continue
        if (checks := recognise(llrs, codes, track.modulation)) and checks != track.checks:
            tracks, after = list(resume.lock.tracks), step.after.lock.tracks[number]
            symbols = decided.estimates.size + round((tracks[number].time - after.time) / after.period)
            tracks[number] = replace(tracks[number], checks=checks.advanced(symbols * track.modulation.width))
            return resume.having(tracks)
    return None
