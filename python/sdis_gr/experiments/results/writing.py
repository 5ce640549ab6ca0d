"""A run's files."""

import math
from pathlib import Path

from sdis_gr.experiments.results.claims import judge
from sdis_gr.experiments.results.collection import Collection
from sdis_gr.experiments.results.plots import CHARTS, draw
from sdis_gr.experiments.results.tables import Row, as_csv, make_tables
from sdis_gr.reports.folder import PARTIAL, write_whole


def write_results(folder: Path, results: Collection, seed: int) -> list[Row]:
    """Write every table as CSV and every figure as PNG. Returns the rows of claims.csv."""
    claims = judge(results)
    for name, rows in (make_tables(results, seed) | {"claims": claims}).items():
        write_whole(folder / f"{name}.csv", as_csv(rows))
        if name in CHARTS:
            partial = folder / f"{name}.png{PARTIAL}"
            partial.write_bytes(draw(CHARTS[name], rows))
            partial.replace(folder / f"{name}.png")
    return claims


def claim_cells(claim: Row) -> tuple[str, str, str, str]:
    """The claim, the paper's figure, ours and the verdict, for people to read."""
    ours = "out of range" if math.isnan(claim["ours"]) else f"{claim['ours']:.3g}"
    interval = "" if math.isnan(claim["low"]) else f" ({claim['low']:.3g} to {claim['high']:.3g})"
    return claim["claim"], claim["paper"], ours + interval, claim["verdict"]
