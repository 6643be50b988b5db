"""Tables inside archives, and the limit on their rows."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from edgesim.files import sheets
from tests.support.inputs import ROWS, TABLE, refusal, replay, rows_of


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(**files):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped(**{"d/": b"", "d/t.csv": data, "__MACOSX/d/._t.csv": b"\0"}),
    "tar": lambda data: tarred(t=data),
    "tar.gz": lambda data: gzip.compress(tarred(**{"._t": b"\0", "t": data})),
    "gzip in zip": lambda data: zipped(t=gzip.compress(data)),
    "zip in gzip": lambda data: gzip.compress(zipped(t=data)),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_an_archive_of_one_table_is_read(saved, packing):
    packed = PACKINGS[packing](TABLE.encode())
    assert rows_of(saved(packed)) == ROWS
    assert "damaged" in refusal(replay(saved(packed[: 520 if packing == "tar" else -12])))


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_an_archive_of_several_files_lists_them(saved, pack):
    assert "an archive of 2 files ('a', 'b')" in refusal(replay(saved(pack(a=b"1", b=b"2"))))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, PACKINGS["zip"]])
@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_too_many_rows_are_refused_before_the_file_is_kept(saved, monkeypatch, pack, end):
    monkeypatch.setattr(sheets, "MOST_ROWS", 50)
    assert len(rows_of(saved(pack(b"time,size" + end + (b"1,2" + end) * 50)))) == 50
    monkeypatch.delattr(sheets, "read_bytes")
    path = saved(pack(b"time,size" + end + (b"1,2" + end) * 51))
    assert "more than the limit of 20,000,000 rows" in refusal(replay(path))
