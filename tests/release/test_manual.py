"""Run the examples of the pages that no other test follows."""

import re
from pathlib import Path

import pytest

import decompose_core as dc

ROOT = Path(__file__).parents[2]
PAGES = (
    *("index", "library", "rules", "sections", "losses", "objectives", "saved-results"),
    "guides/experiments",
    *("solvers/assign", "solvers/exchange", "solvers/intervals"),
)


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{page}.md" for page in PAGES)])
def test_the_examples_run(page, cli):
    blocks = re.findall(r"(?ms)^```(python|sh)\n(.*?)^```", (ROOT / page).read_text("utf-8"))
    assert blocks
    scope = {"__name__": __name__}
    for language, text in blocks:
        if language == "python":
            exec(text, scope)
        elif command := re.search(r"decompose (.*)", text.replace("\\\n", "")):
            outcome = cli(command[1])
            assert outcome.status == 0 and "Warning" not in outcome.err, outcome.err


def test_the_table_of_solvers_is_what_they_handle():
    table = (ROOT / "docs/solvers/index.md").read_text("utf-8").partition("| feature |")[2]
    names = re.findall(r"`(\w+)`", table.splitlines()[0])
    rows = [line.split("|")[1:-1] for line in table.splitlines() if line.startswith("| `")]
    for column, name in enumerate(names, 1):
        listed = {row[0].strip(" `") for row in rows if row[column].strip()}
        assert listed == dc.create("solver", name).handles
    assert len(names) == 4
