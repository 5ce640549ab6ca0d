"""The measurements of a plan, as arrays over trials."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from sdis_gr.experiments.journal import Key
from sdis_gr.experiments.measurement import Measurement
from sdis_gr.experiments.plan import GROUP_SYMBOLS, QPSK, Point
from sdis_gr.model.arrays import Reals

SIGNALS = 2


class Collection:
    """`field` is always the name of a field of `Measurement`."""

    def __init__(self, points: Sequence[Point], measurements: Mapping[Key, Measurement]) -> None:
        @cache
        def gather(point: Point, field: str) -> Reals | None:
            trials = (measurements[point.method, point.conditions, number] for number in range(point.trials))
            values = [getattr(measurement, field) for measurement in trials]
            return None if None in values else np.array(values, float)

        self.points = points
        self._gather = gather

    def values(self, point: Point, field: str) -> Reals:
        """One row a trial."""
        values = self._gather(point, field)
        if values is None:
            raise LookupError(f"{point.method} gives no {field}")
        return values

    def having(self, field: str, experiment: str, panel: str | None = None) -> list[Point]:
        chosen = (point for point in self.points if point.experiment == experiment and panel in (None, point.panel))
        return [point for point in chosen if self._gather(point, field) is not None]

    def curve(self, experiment: str, panel: str, method: str) -> list[Point]:
        """LookupError if it was not run."""
        curve = [
            each for each in self.points if (each.experiment, each.panel, each.method) == (experiment, panel, method)
        ]
        if not curve:
            raise LookupError(f"{method} was not run in {experiment}")
        return curve

    def point(self, experiment: str, panel: str, method: str, x: float) -> Point:
        return {point.x: point for point in self.curve(experiment, panel, method)}[x]

    def seconds(self, point: Point) -> float:
        """The median CPU time of a trial, scaled to the paper's length."""
        return float(np.median(self.values(point, "seconds"))) * QPSK.bits / point.conditions.bits


class Resampled(Collection):
    """A bootstrap's draw of the trials. Points with equal counts draw the same trials, so comparisons stay paired."""

    def __init__(self, whole: Collection, draw: int) -> None:
        self.points, self._gather = whole.points, whole._gather
        self._chosen = cache(lambda trials: np.random.default_rng(draw).integers(trials, size=trials))

    def values(self, point: Point, field: str) -> Reals:
        return super().values(point, field)[self._chosen(point.trials)]


def trial_bits(point: Point) -> int:
    return SIGNALS * point.conditions.bits


def group_bits(point: Point) -> int:
    return SIGNALS * GROUP_SYMBOLS * point.conditions.modulation.width
