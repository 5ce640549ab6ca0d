"""Files that must not be read as bare samples, each with what to do instead."""

import re

from sdis_gr.errors import InputError

_UNPACK = "unpack it and name the recording"
_EXPORT = "save its samples as SigMF, .npy or bare samples"
_BY_MAGIC = {
    rb"PK\x03\x04": ("a zip archive, as .npz and .sr files are", _UNPACK),
    rb".{257}ustar": ("a tar archive", _UNPACK),
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": ("a 7z or RAR archive", _UNPACK),
    rb"\x04\x22\x4d\x18": ("compressed with LZ4", "unpack it, or pipe it to `sdis separate -`"),
    rb"ZIQ2": ("in SatDump's ZIQ2 format", "convert it with SatDump"),
    rb"MATLAB \d": ("a MATLAB file", _EXPORT),
    rb"\x89HDF\r\n": ("an HDF5 file", _EXPORT),
    rb"TDSm": ("a TDMS file", _EXPORT),
    rb"\xd4\xc3\xb2\xa1|\x4d\x3c\xb2\xa1|\x0a\x0d\x0d\x0a.{4}\x4d\x3c": ("a capture of packets", _EXPORT),
    rb"ID3[\x02-\x04]\0|.{4}ftyp": ("an MP3 or MP4 file", "convert it to WAV"),
    rb"\x89PNG\r\n|\xff\xd8\xff[\xe0\xe1]..(JFIF|Exif)|%PDF-": ("a picture or a document", "name a recording"),
}
_BY_EXTENSION = {
    (".cu4", ".cs4", ".cu12", ".cs12"): ("packed 4-bit or 12-bit numbers", "convert them to cs8 or cs16"),
    (".ook", ".vcd"): ("rtl_433's pulse widths", "record samples, with `-w FILE.cu8`"),
}


def refuse_foreign(head: bytes, extension: str) -> None:
    for magic, (what, advice) in _BY_MAGIC.items():
        if re.match(magic, head, re.DOTALL):
            raise InputError(f"it is {what}: {advice}")
    for extensions, (what, advice) in _BY_EXTENSION.items():
        if extension in extensions:
            raise InputError(f"a {extension} file holds {what}: {advice}")
