"""A symbol clock, as the straight line through the times that were measured."""

from dataclasses import dataclass

from sdis_gr.model.arrays import Reals


@dataclass(frozen=True)
class Clock:
    start: float  # the time of symbol 0
    period: float
    start_variance: float
    period_variance: float

    @classmethod
    def fit(cls, symbols: Reals, times: Reals, weights: Reals, period: float, period_variance: float) -> "Clock":
        """Each weight is one over its time's variance. The period is known roughly beforehand."""
        total = float(weights.sum())
        middle, time = float(weights @ symbols) / total, float(weights @ times) / total
        variance = 1 / (float(weights @ (symbols - middle) ** 2) + 1 / period_variance)
        period = variance * (float(weights @ ((symbols - middle) * (times - time))) + period / period_variance)
        return cls(time - period * middle, period, 1 / total + middle**2 * variance, variance)
