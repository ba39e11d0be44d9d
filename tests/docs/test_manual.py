"""The code in the README and the docs runs, and what they point to exists. `make docs` runs tutorials and examples."""

import doctest
import pydoc
import re
import shlex
from pathlib import Path

import pytest
from transcripts import run_page

import rankstage.result
from rankstage.cli.parser import build_parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SUBPAGES = sorted((ROOT / "docs").glob("*/*.md"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def name(path):
    return path.name


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES + SUBPAGES, ids=name)
def test_commands_parse_and_links_resolve(page):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("rankstage ")]
    for line in lines:
        assert build_parser().parse_args(shlex.split(line, comments=True)[1:]).handler
    for target in re.findall(r"\]\((?!https:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


@pytest.mark.parametrize(
    ("page", "start", "count"), [("README.md", "Table 1 takes one command", 2), ("docs/guide.md", "```python", 1)]
)
def test_a_front_page_shows_what_its_examples_print(page, start, count, tmp_path):
    text = (ROOT / page).read_text(encoding="utf-8")
    steps = list(run_page(text[text.index(start) :], tmp_path))
    assert [step.is_as_shown and bool(step.shown) for step in steps] == [True] * count


def test_the_help_of_a_result_opens_with_its_use_and_its_example_is_right():
    lines = pydoc.render_doc(rankstage.Result, renderer=pydoc.plaintext).splitlines()
    assert "The answer of `recover`" in lines[3]
    failed, attempted = doctest.testmod(rankstage.result)
    assert attempted and not failed


def test_every_flag_has_a_help():
    commands = build_parser()._subparsers._group_actions[0].choices
    unexplained = [
        (command, action.dest)
        for command, parser in commands.items()
        for action in parser._actions
        if not action.help or action.help.startswith("default")
    ]
    assert not unexplained
