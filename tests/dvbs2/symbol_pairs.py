"""Input for the soft detector, with a known channel."""

from types import SimpleNamespace

import numpy as np
from references import shortened_bcjr

from sdis_gr.dsp.tuning import phasors
from sdis_gr.dvbs2.baseband import Baseband, Pulses
from sdis_gr.dvbs2.detector import Overlaps, detect
from sdis_gr.model.modcod import modcod_named


class Pair:
    """Random symbols of two signals, scrambled by quarter turns, with one in twenty known."""

    def __init__(self, modcods, es_n0_db, count, period=1.0, delay=0.3):
        self.random, self.noise = np.random.default_rng(0), 10 ** (-es_n0_db / 10)
        self.pulses = Pulses(40, 1, 0.004, 0.35), Pulses(40 + delay, period, -0.002, 0.35)
        self.baseband = Baseband(self._noise(2 * (count + 80)), 0)
        self.runs = [self._run(*each, count) for each in zip(modcods, self.pulses, (1, 0.8j), strict=True)]
        for run, pulses in zip(self.runs, self.pulses, strict=True):
            run.matched = self.baseband.matched(pulses, run.stop) * phasors(pulses.cycles, 0, run.stop)

    def _noise(self, size):
        return (self.random.normal(0, np.sqrt(self.noise / 2), (size, 2)) @ [1, 1j]).astype(np.complex64)

    def _run(self, name, pulses, gain, span):
        modcod, count = modcod_named(name), int(span / pulses.period)
        width, labels = modcod.modulation.width, self.random.integers(len(modcod.points), size=count)
        run = SimpleNamespace(start=pulses.start, period=pulses.period, first=0, stop=count, width=width)
        run.known, run.points = (np.arange(count) % 20 == 7).view("u1"), modcod.points.astype("c8")
        turned = (gain * 1j ** self.random.integers(4, size=count)).astype("c8")
        self.baseband.add(pulses, (turned * np.where(run.known, 1, run.points[labels])).astype("c8"))
        run.gains, run.signs = (
            turned * phasors(pulses.cycles, 0, count),
            2 * (labels[:, None] >> np.arange(width)[::-1] & 1).ravel() - 1,
        )
        run.priors, run.extrinsic = np.zeros((2, count * width), "f4")
        run.estimates, run.means = np.zeros((2, count), "c8")
        run.precisions, run.energies = np.zeros((2, count), "f4")
        return run

    def give_priors(self, mean):
        for run in self.runs:
            run.priors[:] = self.random.normal(mean * run.signs, np.sqrt(2 * mean))

    def detect(self, passes=1, neighbours=None):
        """Each bit's extrinsic LLR, positive where it is right."""
        overlaps = Overlaps.of(self.pulses, [1 / self.noise] * 2)
        overlaps = Overlaps(overlaps.values, neighbours or overlaps.neighbours)
        detect([[run] for run in self.runs], overlaps, passes, [self.noise] * (self.runs[0].stop // 2048 + 2), 0.0)
        return np.concatenate([(run.extrinsic * run.signs)[run.known.repeat(run.width) == 0] for run in self.runs])

    def reference(self):
        """Each overlap is measured, by sending one pulse through the other's matched filter."""
        symbols = sorted(
            (pulses.time(k), n, k) for n, pulses in enumerate(self.pulses) for k in range(self.runs[n].stop)
        )
        order = np.array([k + n * self.runs[0].stop for _, n, k in symbols])
        columns = []
        for _, n, k in symbols:
            one, alone = np.zeros(self.runs[n].stop, "c8"), Baseband(np.zeros_like(self.baseband.samples), 0)
            one[k] = phasors(self.pulses[n].cycles, 0, one.size)[k].conj()
            alone.add(self.pulses[n], one)
            outputs = [
                alone.matched(x, run.stop) * phasors(x.cycles, 0, run.stop)
                for x, run in zip(self.pulses, self.runs, strict=True)
            ]
            columns.append(np.concatenate(outputs)[order])
        runs, scale = [(self.runs[n], k) for _, n, k in symbols], self.noise**-0.5
        llrs = shortened_bcjr(
            np.array([scale * run.matched[k] for run, k in runs]),
            np.array(columns, complex).T,
            [scale * run.gains[k] * (np.ones(1) if run.known[k] else run.points) for run, k in runs],
            [run.priors[k * run.width :][: 0 if run.known[k] else run.width] for run, k in runs],
        )
        return np.concatenate([llrs[place] for place in np.argsort(order)])
