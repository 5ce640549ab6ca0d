"""Blind separation of PSK signals that share one frequency.

`separate`, `separate_stream` and `scan` take arrays. `separator`, `status_panel`, `sdis` and `mixture_source` are GNU
Radio blocks, and only they need GNU Radio.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdis_gr.blocks.mixture_source import mixture_source
    from sdis_gr.blocks.sdis import sdis
    from sdis_gr.blocks.separator import separator
    from sdis_gr.blocks.status_panel import status_panel
    from sdis_gr.reports.result import SeparatedSignal, Separation
    from sdis_gr.separation import scan, separate, separate_stream

__version__ = "1.0.0"
__all__ = [
    "SeparatedSignal",
    "Separation",
    "mixture_source",
    "scan",
    "sdis",
    "separate",
    "separate_stream",
    "separator",
    "status_panel",
]

_HOMES = {
    "SeparatedSignal": "sdis_gr.reports.result",
    "Separation": "sdis_gr.reports.result",
    "mixture_source": "sdis_gr.blocks.mixture_source",
    "scan": "sdis_gr.separation",
    "sdis": "sdis_gr.blocks.sdis",
    "separate": "sdis_gr.separation",
    "separate_stream": "sdis_gr.separation",
    "separator": "sdis_gr.blocks.separator",
    "status_panel": "sdis_gr.blocks.status_panel",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `sdis doctor` runs even where NumPy or GNU Radio is broken."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
