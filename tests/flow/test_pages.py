import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["method.md", "distributions.md", "proofs.md", "solvers/ccgf.md"])
def test_the_code_on_a_page_runs(page):
    blocks = re.findall(r"(?ms)^```python\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"))
    names = {}
    exec("\n".join(blocks), names)
    assert names["result"].converged
