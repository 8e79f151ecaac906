"""Output that the manual shows is output that its examples give."""

import re
from pathlib import Path

import matplotlib
import pytest

DOCS = Path(__file__).parents[2] / "docs"
BLOCK = re.compile(r'(?ms)^```(\w+)(?: title="(.*?)")?\n(.*?)^```')
PAGES = [page for page in sorted(DOCS.rglob("*.md")) if 'title="output"' in page.read_text("utf-8")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_each_line_that_is_shown_is_printed(page, cli, capfd):
    matplotlib.use("agg")
    scope, printed = {"__name__": __name__}, ""
    for language, title, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(text, scope)
            printed = capfd.readouterr().out
        elif language == "sh":
            outcome = cli(text.replace("\\\n", "").removeprefix("decompose "))
            assert outcome.status == 0, outcome.err
            printed = outcome.err + outcome.out
        elif language == "text" and title:
            found = printed if title == "output" else Path(title).read_text("utf-8")
            assert not {*text.splitlines()} - {"", *found.splitlines()}, found
