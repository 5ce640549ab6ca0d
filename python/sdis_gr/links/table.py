"""The table of links. Whatever a row leaves open is settled by trying, against the link's own check."""

from collections.abc import Sequence

from sdis_gr.errors import InputError
from sdis_gr.links import ax25, ccsds, dvb_s
from sdis_gr.links.link import LineCode, Link
from sdis_gr.model.code import CODED_MODULATIONS, Code
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.records import Packets
from sdis_gr.model.settings import Links

NRZ_L, NRZ_M, NRZ_M_ON_EACH_AXIS = LineCode(), LineCode((0, 1)), LineCode((0, 2))
NRZI = LineCode((0, 1), inverted=True)
G3RUH = LineCode((0, 1, 12, 13, 17, 18), inverted=True)  # NRZI, and the scrambler 1 + x^12 + x^17

TRANSPORT_STREAM = "ts"

_ROWS = (
    Link(
        "ccsds",
        "cadu",
        CODED_MODULATIONS,
        tuple(Code),
        (NRZ_L, NRZ_M, NRZ_M_ON_EACH_AXIS),
        lambda frame_length: (ccsds.MarkerSync(frame_length), ccsds.ReedSolomonDecoder(), ccsds.RandomiserCheck()),
        ccsds.judge,
        takes_frame_length=True,
    ),
    Link("ax25", "kiss", (Modulation.BPSK,), (), (NRZI, G3RUH), lambda _: (ax25.HdlcDeframer(),), stored=ax25.as_kiss),
    Link(
        "dvb-s",
        TRANSPORT_STREAM,
        (),
        tuple(Code),
        (NRZ_L,),
        lambda _: (dvb_s.PacketSync(), dvb_s.Deinterleaver(), dvb_s.decode_packets),
        dvb_s.judge,
    ),
)
LINKS = {link.name: link for link in _ROWS}
FORMS = tuple(dict.fromkeys(link.form for link in _ROWS))
AUTO = "auto"
LINK_NAMES = f"{', '.join(LINKS)} or {AUTO}"


def as_stored(packets: Packets) -> bytes:
    return b"".join(map(LINKS[packets.link].stored, packets.payloads))


class UnknownLink(InputError):
    pass


def parse_links(given: str | Sequence[str] | None) -> Links:
    """Read `NAME[,NAME]`."""
    words = [word.strip().lower() for word in (given.split(",") if isinstance(given, str) else given)] if given else []
    for word in words:
        if word not in (*LINKS, AUTO):
            raise UnknownLink(f"unknown link {word!r}: use {LINK_NAMES}")
    links = [link for link in LINKS.values() if link.name in words or AUTO in words]
    codes = tuple(code for code in Code if any(code in link.codes for link in links))
    return Links(tuple(link.name for link in links), codes, any(link.takes_frame_length for link in links))
