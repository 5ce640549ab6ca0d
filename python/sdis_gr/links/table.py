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

TRANSPORT_STREAM, BBFRAMES = "ts", "bbframes"
DVB_S2 = "dvb-s2"
GOLD_CODES = range((1 << 18) - 1)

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
    # Its decoders work together with the detector, so it has a receiver of its own and no stages.
    Link(DVB_S2, TRANSPORT_STREAM, (), (), (), lambda _: ()),
)
LINKS = {link.name: link for link in _ROWS}
FORMS = (*dict.fromkeys(link.form for link in _ROWS), BBFRAMES)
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
        if word not in (*LINKS, AUTO) and not word.startswith(f"{DVB_S2}:"):
            raise UnknownLink(f"unknown link {word!r}: use {LINK_NAMES}")
    gold_codes = tuple(dict.fromkeys(_gold_code(word) for word in words if word.startswith((DVB_S2, AUTO))))
    links = [link for link in LINKS.values() if AUTO in words or any(link.name == word.split(":")[0] for word in words)]
    codes = tuple(code for code in Code if any(code in link.codes for link in links))
    return Links(tuple(link.name for link in links), codes, any(link.takes_frame_length for link in links), gold_codes)


def _gold_code(word: str) -> int:
    _, colon, number = word.partition(":")
    if colon and not (number.isdecimal() and len(number) < 9 and int(number) in GOLD_CODES):
        raise InputError(f"the Gold code in {word!r} must be a whole number from 0 to {GOLD_CODES[-1]}")
    return int(number or 0)
