"""The code in the README, the docs and the examples runs, and what they point to exists."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from rankstage.cli.parser import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_commands_parse_and_links_resolve(page):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("rankstage ")]
    for line in lines:
        assert build_parser().parse_args(shlex.split(line, comments=True)[1:]).handler
    for target in re.findall(r"\]\((?!https:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=name)
def test_examples_run(script, capsys):
    runpy.run_path(str(script))
    assert capsys.readouterr().out
