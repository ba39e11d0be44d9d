"""A file that is too large, empty or locked gets one line, and a far stray cell costs no room."""

import gzip
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from workbooks import ods_cell, ods_row, ods_rows, parts_of, rewrite, save_ods, save_workbook

pytestmark = pytest.mark.usefixtures("cases")
TABLE = [list("abcd"), *np.outer(np.arange(1.5, 9), [2, 3, 5, 7]).tolist()]
TABLE[2][1] = ""
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
from rankstage.cli import main
sys.exit(main(sys.argv[1:]))
"""


def fill_within_3_gigabytes(name):
    if sys.platform != "linux":
        pytest.skip("the cap on memory is Linux's")
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # each thread reserves room
    return subprocess.run([sys.executable, "-c", CAPPED, "fill", name], capture_output=True, text=True, env=one_thread)


def save_huge_ods(path):
    row = ods_row([ods_cell(1.5, 'table:number-columns-repeated="200"')], 'table:number-rows-repeated="900000"')
    save_ods(path, {"Data": row})


def save_huge_npy(path):
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (40_000, 40_000)})


def save_huge_csv(path):
    Path(path).write_bytes(gzip.compress((b"1," * 999 + b"1\n") * 1000) * 300)


@pytest.mark.parametrize(
    ("name", "save"), [("t.ods", save_huge_ods), ("t.npy", save_huge_npy), ("t.csv.gz", save_huge_csv)]
)
def test_an_oversized_file_is_refused_before_room_is_made(name, save):
    save(name)
    run = fill_within_3_gigabytes(name)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert "limited to" in run.stderr


@pytest.mark.parametrize(("sheet", "place"), [("Data", "AW1000000"), ("Notes", "XFD1048576")])
def test_a_far_stray_cell_costs_no_room_and_stays(sheet, place):
    save_workbook("t.xlsx", TABLE)
    book = openpyxl.load_workbook("t.xlsx")
    book.create_sheet("Notes")["A1"] = "Read me"
    book[sheet][place] = "x"
    book.save("t.xlsx")
    run = fill_within_3_gigabytes("t.xlsx")
    assert run.returncode == 0, run.stderr
    assert (f"out to {place}" in run.stderr) == (sheet == "Data")
    book = openpyxl.load_workbook("t.filled.xlsx")
    assert (book["Data"]["B3"].value, book[sheet][place].value) == (7.5, "x")


def test_a_far_stray_cell_of_an_ods_costs_no_room_and_stays():
    far = ods_row([ods_cell("")], 'table:number-rows-repeated="900000"')
    far += ods_row([ods_cell("", 'table:number-columns-repeated="48"'), ods_cell("x")])
    save_ods("t.ods", {"Data": ods_rows(TABLE) + far})
    run = fill_within_3_gigabytes("t.ods")
    assert "out to AW900010" in run.stderr
    content = parts_of("t.filled.ods")["content.xml"].decode()
    assert far in content
    assert content.count('"7.5"') == ods_rows(TABLE).count('"7.5"') + 1


@pytest.mark.parametrize("content", ["# exported on Monday\n# no rows matched\n", ",,\n,,\n", "a,b,c\n"])
def test_an_export_with_no_rows(cli, content):
    Path("t.csv").write_text(content)
    assert cli("fill", "t.csv").err.split("t.csv: ")[1] in (
        "the file is empty\n",
        "the file holds no rows of numbers\n",
    )


def test_a_password_is_named(cli):
    Path("t.xlsx").write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".ljust(512) + "EncryptedPackage".encode("utf-16-le"))
    save_ods("t.ods", {"Data": ods_rows(TABLE)})
    rewrite("t.ods", lambda part: part.replace(b"/></manifest:m", b"/><manifest:encryption-data/></manifest:m"))
    for name in ("t.xlsx", "t.ods"):
        assert "protected by a password" in cli("fill", name).err
