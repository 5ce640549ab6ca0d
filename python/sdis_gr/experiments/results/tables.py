"""The rows of the CSV files. The plots are drawn from these same rows."""

import csv
import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sdis_gr.experiments.bounds import cramer_rao, single_signal_ber
from sdis_gr.experiments.measurement import CSI_PARAMETERS
from sdis_gr.experiments.plan import PSK8, QPSK, Point
from sdis_gr.experiments.results import statistics
from sdis_gr.experiments.results.collection import Collection, group_bits, trial_bits
from sdis_gr.experiments.results.statistics import Interval
from sdis_gr.experiments.trial import draw_trial

LIMIT, BOUND = "one signal alone", "Cramér-Rao bound"

Row = dict[str, Any]


def make_tables(results: Collection, seed: int) -> dict[str, list[Row]]:
    """By file name, without those whose experiment was not run."""
    makers = {
        "ber": _ber(results),
        "loops": _loops(results),
        "runtime": _runtime(results),
        "sensitivity": _sensitivity(results),
        "convergence": _convergence(results),
        "csi": _csi(results, seed),
    }
    return {name: rows for name, maker in makers.items() if (rows := list(maker))}


def as_csv(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        {key: f"{cell:.5g}" if isinstance(cell, float) else cell for key, cell in row.items()} for row in rows
    )
    return text.getvalue()


def _ber(results: Collection) -> Iterator[Row]:
    points = results.having("errors", "noise")
    for point in points:
        yield {"modulation": point.panel, "es_n0_db": point.x, **_error_columns(results, point)}
    for modulation, level in dict.fromkeys((point.conditions.modulation, point.x) for point in points):
        ber = single_signal_ber(modulation, level)
        yield {"modulation": modulation.value, "es_n0_db": level, "method": LIMIT, "ber": ber}


def _loops(results: Collection) -> Iterator[Row]:
    for point in results.having("mean_loops", "noise"):
        loops = statistics.mean(results.values(point, "mean_loops"))
        yield {"modulation": point.panel, "es_n0_db": point.x, **_columns(point, "mean_loops", loops)}


def _runtime(results: Collection) -> Iterator[Row]:
    for point in results.having("errors", "noise"):
        if replace(point.conditions, bits=QPSK.bits) in (QPSK, PSK8):
            where = {"modulation": point.panel, "es_n0_db": point.x, "method": point.method, "trials": point.trials}
            yield {**where, "cpu_seconds": results.seconds(point)}


def _sensitivity(results: Collection) -> Iterator[Row]:
    for point in results.having("errors", "frequency") + results.having("errors", "start"):
        yield {"parameter": point.panel, "error": point.x, **_error_columns(results, point)}


def _convergence(results: Collection) -> Iterator[Row]:
    for point in results.having("group_errors", "start", "all"):
        for group, errors in enumerate(results.values(point, "group_errors").T, start=1):
            ber = statistics.error_rate(errors, group_bits(point))
            yield {"error": point.x, "group": group, **_columns(point, "ber", ber)}


def _csi(results: Collection, seed: int) -> Iterator[Row]:
    points = results.having("csi_errors", "csi")
    for point in points:
        for parameter, errors in zip(CSI_PARAMETERS, results.values(point, "csi_errors").T, strict=True):
            yield {"parameter": parameter, "es_n0_db": point.x, **_columns(point, "mse", statistics.mean(errors))}
    for conditions in dict.fromkeys(point.conditions for point in points):
        for parameter, bound in zip(CSI_PARAMETERS, cramer_rao(draw_trial(conditions, seed, 0)), strict=True):
            yield {"parameter": parameter, "es_n0_db": conditions.es_n0_db, "method": BOUND, "mse": float(bound)}


def _error_columns(results: Collection, point: Point) -> Row:
    errors, bits = results.values(point, "errors"), trial_bits(point)
    counts = {"errors": int(errors.sum()), "bits": point.trials * bits}
    return {**_columns(point, "ber", statistics.error_rate(errors, bits)), **counts}


def _columns(point: Point, name: str, found: Interval) -> Row:
    return {"method": point.method, "trials": point.trials, name: found.value, "low": found.low, "high": found.high}
