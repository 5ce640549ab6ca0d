"""Views and fits of simulated samples, for testing one move or one alternative without the search."""

from dataclasses import replace

from scenes import RATE

from sdis_gr.acquisition.attempt import Attempt
from sdis_gr.acquisition.budget import Budget
from sdis_gr.acquisition.estimate.carrier import Carrier, Clock
from sdis_gr.acquisition.fit import Model, best_fits
from sdis_gr.acquisition.survey import Emission
from sdis_gr.acquisition.view import Region
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.settings import Settings
from sdis_gr.simulation import simulate


def truth_of(mixture):
    return TunedLock.of_channel(mixture.scenario.channel, RATE)


def view_of(mixture, samples=None, is_real=False, is_offset=False, settings=None, budget=None, **attempt):
    """Tuned as the mixture's fastest signal is, of its own samples unless others are given."""
    samples, true = mixture.samples if samples is None else samples, truth_of(mixture)
    emission = Emission(slice(0, samples.size), (), true.lock.noise * true.period)
    attempt = Attempt(Settings(RATE, **(settings or {})), samples, 0, 0, True, **attempt)
    tuning = Tuning(0, true.frequency, true.period, 1.0)
    carrier = Carrier(tuning, true.lock.rolloff, true.lock.noise, Clock.CLEAR, bool(attempt.previous), is_offset)
    return Region(attempt, samples, emission, budget or Budget(), is_real).view(carrier)


def as_if(mixture, *transmitters):
    """A short mixture of other signals on the same link, whose truth is then a wrong model."""
    return simulate(replace(mixture.scenario, transmitters=transmitters), 10)


def best_of(models):
    return max(best_fits(models, lambda view: -float("inf")), key=lambda fit: fit.merit)


def fit_of(view, mixture, fast=False, tones=(), spread=0.0):
    """From the mixture's true channel. What that leaves of the power is taken as noise."""
    lock = truth_of(mixture).under(view.tuning).lock.at(view.start)
    noise = max(lock.noise, view.summary.power - lock.power - sum(tone.gain**2 for tone in tones), 0.01)
    lock = lock.having(replace(track, cfo_spread=spread) for track in lock.tracks)
    return best_of([Model(view, replace(lock, noise=noise, tones=tones), fast or bool(spread))])


def kinds_of(fit):
    return sorted(track.modulation.value for track in fit.lock.tracks)
