"""Bare samples, as rtl_sdr, hackrf_transfer, rx_samples_to_file and GNU Radio's file sink write them."""

from sdis_gr.errors import InputError
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.layout import Layout, rest_of
from sdis_gr.recordings.sniffing import contradicts, likely_encoding, probe
from sdis_gr.recordings.source import Source

_FORMAT_HELP = "give --format (cu8 for rtl_sdr, ci8 for hackrf_transfer, ci16 for UHD, cf32 for GNU Radio)"


def read_headerless(source: Source, claimed: Encoding | None, trusted: bool) -> Layout:
    """`claimed` comes from the user or the file's name. Unless it is `trusted`, the data must not contradict it."""
    likely = None if claimed and trusted else likely_encoding(probe(source))
    if claimed and likely and contradicts(likely, claimed):
        raise InputError(
            f"the data looks like {likely.name}, not {claimed.name}: give --format {likely.name}, or --trust-format"
        )
    encoding = claimed or likely or _uhd_default(source.name)
    if encoding is None:
        raise InputError(f"neither the name nor the data tells the sample format: {_FORMAT_HELP}")
    warnings = () if claimed else (f"no --format given: reading the data as {encoding.name}",)
    return Layout("headerless", source.open, encoding, (rest_of(source),), warnings=warnings)


def _uhd_default(name: str) -> Encoding | None:
    return Encoding.named("ci16") if name.lower().endswith("usrp_samples.dat") else None
