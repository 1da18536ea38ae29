"""Compressed files, and folders or wildcards of Parquet."""

import bz2
import gzip
import lzma
import shutil
import zipfile

import polars as pl
import pytest

import projection
from projection import Assumption
from projection.readers import open_points, read_table
from tests.products import with_value
from tests.readers.files import read, refusal, save_workbook

TEXT = b"point_id,age\n007,45\n8,50\n"


def zipped(path, **files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return path


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_compressed_file_reads_as_the_file_itself(tmp_path, packer):
    (path := tmp_path / "points.csv.gz").write_bytes(packer.compress(TEXT))
    assert read(path, {"age": int}).rows() == [("007", 45), ("8", 50)]
    path.write_bytes(packer.compress(TEXT)[:-9])
    assert "points.csv.gz cannot be unpacked" in refusal(open_points, path)


def test_a_zip_of_one_file_of_any_format(tmp_path, shared):
    files = {"data/q.xml": (shared / "samples/xtbml/t17.xml").read_bytes(), "__MACOSX/._q": b"x"}
    assert read_table(zipped(tmp_path / "q.zip", **files)).rate(age=40) == 0.00144
    book = save_workbook(tmp_path, [["point_id", "age"], [7, 45]]).read_bytes()
    assert read(zipped(tmp_path / "p.zip", book=book), {"age": int}).rows() == [(7, 45)]
    assert "of 2 files, not of one: a, b" in refusal(
        open_points, zipped(tmp_path / "z", a="", b="")
    )


def test_the_limit_applies_to_the_unpacked_size(tmp_path):
    data = TEXT + b"\n" * 21_000_000
    (tmp_path / "p.gz").write_bytes(gzip.compress(data, 6))
    for path in (tmp_path / "p.gz", zipped(tmp_path / "p.zip", p=data)):
        assert "bytes when unpacked, and the limit is 20,000,000" in refusal(open_points, path)


@pytest.mark.parametrize("pattern", ["", "*/*.parquet", "**/*.parquet", "sex=*"])
def test_partitioned_parquet_takes_columns_from_its_folders(tmp_path, pattern):
    for sex, ages in (("F", [40, 41]), ("M", [40])):
        (folder := tmp_path / "set" / f"sex={sex}").mkdir(parents=True)
        pl.DataFrame({"age": ages, "q": [0.1] * len(ages)}).write_parquet(folder / "0.parquet")
    (tmp_path / "set" / "_SUCCESS").touch()
    path = tmp_path / "set" / pattern
    rows = [("F", 40), ("F", 41), ("M", 40)]
    assert read(path, {"sex": str, "age": int}).drop("point_id").rows() == rows
    assert read_table(path).frame.rows() == [(*row, 0.1) for row in rows]


def test_a_run_on_folders_is_verified_after_it_has_moved(tmp_path):
    first = tmp_path / "first"
    pl.DataFrame({"n": [1, 2], "id": [1, 2]}).write_parquet(first / "points", partition_by="n")
    pl.DataFrame({"n": [1, 2], "r": [0.1, 0.2]}).write_parquet(first / "rates", partition_by="n")
    product = with_value(lambda self: self.rate, rate=Assumption())
    basis = {"rate": first / "rates"}
    result = projection.run(product, first / "points", basis, out=first / "out", engine="polars")
    assert result.values["result"].to_list() == [0.1, 0.2]
    moved = shutil.move(first, tmp_path / "second")
    assert projection.verify(moved / "out", product=product).ok
