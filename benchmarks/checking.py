"""What it costs to read an edited file back and compare it, over the time of reading and editing it.

    python benchmarks/checking.py

A tenth of the cells are gaps, and get a number without a solve. Times are the least CPU time of three runs.
"""

import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas
from tabulate import tabulate

from rankstage import General
from rankstage.files.layouts.filling import Edit
from rankstage.files.layouts.reading import read_document
from rankstage.files.options import ReadOptions

WIDTH = 20
HEIGHTS = {".csv": 100_000, ".parquet": 100_000, ".xlsx": 20_000, ".ods": 10_000}


def save_ods(frame, path):
    def cell(value):
        if pandas.isna(value):
            return "<table:table-cell/>"
        kind = (
            'office:value-type="string"'
            if isinstance(value, str)
            else f'office:value-type="float" office:value="{value}"'
        )
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in [frame.columns, *frame.values]
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet", zipfile.ZIP_STORED)
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f'<office:body><table:table table:name="Data">{rows}</table:table></office:body>'
        )


def save(path):
    random = np.random.default_rng(0)
    shape = (HEIGHTS[path.suffix], WIDTH)
    values = np.where(random.random(shape) < 0.1, np.nan, 10 * random.random(shape)).round(4)
    frame = pandas.DataFrame(values).add_prefix("c").add_prefix("r", axis=0).reset_index(names="name")
    if path.suffix == ".ods":
        save_ods(frame, path)
    else:
        {".csv": frame.to_csv, ".parquet": frame.to_parquet, ".xlsx": frame.to_excel}[path.suffix](path, index=False)


def times(path):
    marks = [time.process_time()]
    document = read_document(path, General(), ReadOptions())
    table = document.table
    changes = Edit(document, np.nan_to_num(table.values, nan=1.2345), np.isnan(table.values)).changes()
    content = table.grid.edited(changes)
    marks.append(time.process_time())
    assert table.grid.compare(content, changes) == []
    return np.diff([*marks, time.process_time()])


def measure(path):
    save(path)
    editing, checking = np.min([times(path) for _ in range(3)], axis=0)
    cells = HEIGHTS[path.suffix] * WIDTH
    return {"format": path.suffix, "cells": cells, "reading and editing": editing, "check / that": checking / editing}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(tabulate([measure(Path(folder, f"table{suffix}")) for suffix in HEIGHTS], "keys", floatfmt=".2f"))
