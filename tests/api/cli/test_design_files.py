"""A mask, an operator and a truth are read alike, as plain matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from rankstage import Correlation, General, Hankel, InputError, certify
from rankstage.cli.design_files import read_design
from rankstage.inputs.arrays import as_mask

MASK = np.random.default_rng(0).random((9, 7)) < 0.7
SUMMING = np.outer([3, 1, 4, 2, 10], [2, 5, 1, 8])  # its last row and its last column are sums of the others
COUNTING = np.outer([1, 2, 3, 4, 5], [1, 7, 2])
SIGNS = np.random.default_rng(0).choice([-1, 1], (20, 4))


def read(path, role="truth", structure=General(), header=None):  # noqa: B008
    return np.asarray(read_design(path, role, structure, None, header))


def with_empty_rows(frame, path):
    lines = frame.to_csv(index=False, header=False).splitlines()
    path.write_text("\n".join([*lines[:2], "," * (frame.shape[1] - 1), *lines[2:], "", ""]))


WRITERS = {
    "bare": lambda frame, path: frame.to_csv(path, index=False, header=False),
    "pandas": lambda frame, path: frame.to_csv(path),
    "named": lambda frame, path: frame.add_prefix("x").to_csv(path, index=False, sep=";"),
    "titled": lambda frame, path: path.write_text("My matrix\n\n" + frame.add_prefix("x").to_csv(index=False)),
    "with empty rows": with_empty_rows,
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
@pytest.mark.parametrize(
    ("role", "matrix"),
    [("mask", MASK), ("mask", 1 * MASK), ("truth", SUMMING), ("truth", COUNTING), ("operator", SIGNS)],
)
def test_every_row_and_column_is_kept(role, matrix, write, tmp_path):
    write(pd.DataFrame(matrix), tmp_path / "file.csv")
    assert np.array_equal(read(tmp_path / "file.csv", role), matrix)


@pytest.mark.parametrize(("role", "matrix"), [("mask", MASK), ("operator", SIGNS), ("truth", SUMMING / 3)])
def test_the_numbers_that_pandas_gives_columns_are_no_row(role, matrix, tmp_path):
    pd.DataFrame(matrix).to_csv(tmp_path / "file.csv", index=False)
    assert read(tmp_path / "file.csv", role) == pytest.approx(1.0 * matrix)


def test_a_counting_row_above_whole_numbers_is_left_to_her(tmp_path):
    matrix = np.outer([1, 5, 2], [0, 1, 2, 3])
    np.savetxt(tmp_path / "file.csv", matrix, "%d", ",")
    with pytest.raises(InputError, match="--header or --no-header"):
        read(tmp_path / "file.csv")
    assert np.array_equal(read(tmp_path / "file.csv", header=False), matrix)
    assert np.array_equal(read(tmp_path / "file.csv", header=True), matrix[1:])


def test_it_tells_what_it_read(tmp_path, capsys):
    (tmp_path / "file.csv").write_text("Counts\n\nsite,a,b\nnorth,1,2\n,,\nsouth,3,4\ntotal,4,6\n")
    assert read(tmp_path / "file.csv").shape == (3, 2)
    assert capsys.readouterr().err.endswith(
        ": 3 x 2 values; names from line 3; labels from site; skipped line 1 (title); skipped the empty line 5\n"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [("1,2\n3,\n5,6\n", "has gaps, such as at line 2, column 2"), ("1,2,3\n3,x,1\n5,6,7\n4,4,1\n", "'x' is not a")],
)
def test_a_fault_is_placed_and_names_no_flag_that_the_command_lacks(text, message, tmp_path):
    (tmp_path / "file.csv").write_text(text)
    with pytest.raises(InputError, match=message) as caught:
        read(tmp_path / "file.csv", "operator")
    assert "--" not in str(caught.value)


def test_a_series_keeps_its_gaps_and_a_triangle_its_shape(tmp_path):
    (tmp_path / "series.csv").write_text("value\n1.5\n\n2.5\n3.5\n")
    assert np.isnan(read(tmp_path / "series.csv", "mask", Hankel())).tolist() == [False, True, False, False]
    (tmp_path / "triangle.csv").write_text(",a,b,c\na,1\nb,0.5,1\nc,,0.2,1\n")
    assert np.isnan(read(tmp_path / "triangle.csv", "mask", Correlation())).sum() == 4


def test_a_row_of_dashes_under_the_names_is_no_part_of_a_mask(tmp_path):
    (tmp_path / "mask.csv").write_text("a,b\n-,-\n1,0\n0,0\n1,1\n")
    assert read(tmp_path / "mask.csv", "mask").tolist() == [[1, 0], [0, 0], [1, 1]]


def test_a_blank_among_zeros_and_ones_leaves_the_zeros_unobserved():
    assert as_mask([[1, 0, np.nan], [0, 1, 1]]).index.tolist() == [0, 4, 5]
    assert as_mask([[2, 0, np.nan], [0, 1, 1]]).index.tolist() == [0, 1, 3, 4, 5]


def test_study_and_certify_take_the_same_operator(cli, tmp_path):
    matrix = np.random.default_rng(0).standard_normal((400, 16))
    with_empty_rows(pd.DataFrame(matrix), tmp_path / "A.csv")
    flags = "--shape", 4, 4, "--rank", 1, "--json"
    assert cli("certify", tmp_path / "A.csv", *flags).json()["c"] == pytest.approx(certify(matrix, (4, 4), 1).c)
    run = cli("study", "--operator", tmp_path / "A.csv", *flags, "--draws", 1, "--jobs", 1)
    assert run.json()["settings"][0]["measurements"] == 400 and "400 x 16 values" in run.err


def test_certify_refuses_a_huge_shape_before_it_allocates():
    with pytest.raises(InputError, match="limited to 100,000,000 entries"):
        certify(sparse.eye_array(30_000), (30_000, 30_000), 2)
