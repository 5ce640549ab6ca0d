"""Writes each signal's `.bits`, `.soft`, `.data`, `.sync` and `.frames` files, and those of its link."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from sdis_gr.links.table import as_stored
from sdis_gr.model.records import Data, Frame, Gap, Packets, Record, Symbols, Synced
from sdis_gr.reports.folder import OutputFolder

_TYPES: "dict[str, np.dtype[Any]]" = {"bits": np.dtype("u1"), "soft": np.dtype("<f4")}


def write_streams(folder: OutputFolder, records: Iterable[Record]) -> None:
    for record in records:
        match record:
            case Symbols():
                for extension, values in (("bits", record.bits), ("soft", record.soft)):
                    stored = np.ascontiguousarray(values, _TYPES[extension])
                    folder.file(f"signal{record.signal}.{extension}").write(stored.data)
            case Gap():
                # A hole reads as zeros, and takes neither time nor disk.
                for extension, kind in _TYPES.items():
                    file = folder.file(f"signal{record.signal}.{extension}")
                    file.truncate(file.seek(record.symbols * record.modulation.width * kind.itemsize, os.SEEK_CUR))
            case Data():
                file = folder.file(f"signal{record.signal}.data")
                if record.zeros:
                    file.truncate(file.seek(record.zeros, os.SEEK_CUR))
                file.write(np.ascontiguousarray(record.bits).data)
            case Synced():
                folder.file(f"signal{record.signal}.sync").write(b"%d\n" % record.bit)
            case Frame():
                folder.file(f"signal{record.signal}.frames").write(record.payload)
            case Packets():
                folder.file(f"signal{record.signal}.{record.form}").write(as_stored(record))
