"""The checks that the manual's build makes can fail."""

import io
from dataclasses import dataclass
from pathlib import Path

import pytest
from docstrings import find_undocumented
from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace
from transcripts import Step, run_page
from tutorials import renew

PAGE = """# A tutorial

```python
from matplotlib.figure import Figure
Figure().savefig("drawn.png")
open("number", "w").write("41")
print("one", 1 / 3)
```

```text
one 0.333
```

```sh
cat number
```

```text
41
```

![A figure](figures/drawn.png) and $‖X‖_F ≤ \\sqrt 2$.
"""


@pytest.mark.parametrize(
    ("shown", "printed", "agrees"),
    [
        ("error 0.229", "error  0.230", True),
        ("error 0.229", "error 0.239", False),
        ("rank 3", "rank 4", False),
        ("12,300", "12,400", True),
        ("12,300", "13,300", False),
        ("1.0e-05", "2.0e-05", False),
        ("0.5", "-0.5", False),
        ("proved", "refuted", False),
        ("---  --", "----  --", True),
        ("a\n...\nd", "a\nb\nc\nd", True),
        ("a\n...\nd", "a\nd\nc", False),
        ("a ... d", "a b c d", True),
        ("", "something", False),
        ("something", "", False),
    ],
)
def test_an_output_may_differ_by_rounding_and_by_what_is_left_out(shown, printed, agrees):
    assert Step(1, shown, (0, 0), printed).is_as_shown == agrees


def test_a_warning_of_ours_is_output_and_a_failed_command_an_error(tmp_path):
    code = "import rankstage, warnings\nwarnings.warn('careful', rankstage.RecoveryWarning)"
    (step,) = run_page(f"```python\n{code}\n```\n", tmp_path)
    assert step.printed == "RecoveryWarning: careful\n"
    with pytest.raises(RuntimeError, match=r"absent\.csv"):
        list(run_page("```sh\nrankstage fill absent.csv\n```\n", tmp_path))


def test_a_block_that_starts_with_a_file_name_is_saved_and_not_run(tmp_path):
    saved, run = run_page("```python\n# hello.py\nprint(1)\n```\n```sh\npython hello.py\n```\n", tmp_path)
    assert (saved.printed, run.printed) == ("", "1\n")


def build_warnings(folder, page):
    (folder / "tutorials").mkdir()
    (folder / "tutorials/page.md").write_text(page, encoding="utf-8")
    settings = {
        "extensions": ["myst_parser", "formulas", "tutorials"],
        "myst_enable_extensions": ["dollarmath"],
        "html_math_renderer": "mathml",
        "root_doc": "tutorials/page",
    }
    warnings = io.StringIO()
    with docutils_namespace():
        Sphinx(folder, None, folder / "site", folder / "trees", "html", settings, None, warnings).build()
    return warnings.getvalue()


def test_a_right_tutorial_builds_with_its_figure_and_its_formula(tmp_path):
    assert not build_warnings(tmp_path, PAGE)
    assert (tmp_path / "site/_images/drawn.png").exists()
    assert "<msqrt>" in (tmp_path / "site/tutorials/page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("right", "wrong", "warning"),
    [
        ("one 0.333", "one 0.433", "but the code prints"),
        ("```text\n41", "```text\n43", "but the code prints"),
        ("figures/drawn", "figures/other", "other.png"),
        ("\\sqrt", "\\squareroot", "unknown command"),
    ],
)
def test_a_wrong_tutorial_is_a_warning(tmp_path, right, wrong, warning):
    assert warning in build_warnings(tmp_path, PAGE.replace(right, wrong))


def test_renewing_rewrites_just_the_outputs_that_are_wrong(tmp_path):
    path = Path(tmp_path, "page.md")
    path.write_text(PAGE.replace("```text\n41", "```text\n43").replace('"41"', '"41\\n"'), encoding="utf-8")
    renew(path)
    assert path.read_text(encoding="utf-8") == PAGE.replace('"41"', '"41\\n"')
    assert (tmp_path / "figures/drawn.png").exists()


def test_an_argument_or_a_field_without_an_entry_is_found():
    def function(told, untold, *rest):
        """The word untold is no entry.

        Args:
            told: This is one.
            *rest: So is this.
        """

    @dataclass
    class Record:
        """A record.

        Attributes:
            told: An entry.
        """

        told: int
        untold: int
        _private: int

    assert find_undocumented(function) == find_undocumented(Record) == ["untold"]
