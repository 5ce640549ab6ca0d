"""Files that ask for far more memory or time than their size are refused, at little cost of either."""

import gzip
import json
import tarfile
import tracemalloc

import pytest
from saving import read, save_sigmf

from sdis_gr.errors import InputError
from sdis_gr.recordings.opening import Hints


def header(kind=tarfile.REGTYPE, size=0, name="a.sigmf-meta"):
    entry = tarfile.TarInfo(name)
    entry.type, entry.size = kind, size
    return entry.tobuf(tarfile.GNU_FORMAT)


def extension(kind, content):
    return header(kind, len(content)) + content + bytes(-len(content) % 512)


def pax(key, value):
    record = f" {key}={value}\n"
    return extension(tarfile.XHDTYPE, f"{len(record) + 2}{record}".encode()) + header()


ARCHIVES = {
    "a huge file": lambda: header(size=1 << 80),
    "a negative size": lambda: header() + header(size=-512),
    "a huge long name": lambda: header(tarfile.GNUTYPE_LONGNAME, 1 << 40),
    "a long name that is there": lambda: extension(tarfile.GNUTYPE_LONGNAME, b"a" * (20 << 20)) + header(),
    "a huge PAX record": lambda: header() + header(tarfile.XHDTYPE, 1 << 40),
    "a PAX size that is no number": lambda: pax("GNU.sparse.size", "many"),
    "a huge PAX size": lambda: pax("size", 10**30),
    "nested headers": lambda: 5000 * extension(tarfile.GNUTYPE_LONGNAME, b"a") + header(),
    "many folders": lambda: 5000 * header(tarfile.DIRTYPE),
}
LINES = b"1,2\n3,-4\n" * 4000
TEXTS = {
    "an endless line": lambda: LINES + b"1" * (40 << 20),
    "nothing but one line": lambda: b"1" * (40 << 20),
    "brackets": lambda: LINES + b"(" * 16_000 + b",\n",
    "brackets in the heading": lambda: (b"(," * 4000 + b"\n") * 4,
    "digits": lambda: b"1+2j\n" * 4000 + b"1" * 16_000 + b"x\n",
}


def assert_refused_in_little_memory(path, most):
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as refusal:
            read(path, Hints(1e6))
        assert tracemalloc.get_traced_memory()[1] < most
    finally:
        tracemalloc.stop()
    assert len(str(refusal.value).splitlines()) == 1 and len(str(refusal.value)) < 500


@pytest.mark.parametrize("name", ARCHIVES)
@pytest.mark.parametrize("extension", [".sigmf.gz", ".coco"])
def test_tar_headers(tmp_path, name, extension):
    (tmp_path / f"a{extension}").write_bytes(gzip.compress(ARCHIVES[name]() + bytes(1024), 1))
    assert_refused_in_little_memory(tmp_path / f"a{extension}", 16 << 20 if extension == ".sigmf.gz" else 50 << 20)


@pytest.mark.parametrize("name", TEXTS)
def test_text(tmp_path, name):
    (tmp_path / "a.csv").write_bytes(TEXTS[name]())
    assert_refused_in_little_memory(tmp_path / "a.csv", 30 << 20)


@pytest.mark.parametrize("field", ["datatype", "dataset"])
def test_a_long_name_in_sigmf_metadata(tmp_path, field):
    path = save_sigmf(tmp_path)
    document = json.loads(path.read_text())
    document["global"][f"core:{field}"] = "1" * 200_000 + "/"
    path.write_text(json.dumps(document))
    assert_refused_in_little_memory(path, 50 << 20)
