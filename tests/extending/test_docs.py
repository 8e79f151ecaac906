"""Follow the pages on extending, as a reader would."""

import importlib
import re
import shutil
import textwrap
from pathlib import Path

import pytest

import decompose_core as dc

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("docs/extending/*.md")), ROOT / "docs/configuration.md"]
BLOCK = re.compile(r'(?ms)^```(\w+)(?: title="(.*?)")?\n(.*?)^```')
RUN_BY_TEST_PACKAGES = ("examples/plugins/", "plugins/decompose_cli/scaffold/starters/")


@pytest.fixture
def shell(cli, install, python, monkeypatch, rediscover, tmp_path):
    def run(line):
        match line.split():
            case ["pip", "install", "." | "pytest"]:
                pass  # This environment has both.
            case ["pip", "install", *_, package]:
                monkeypatch.syspath_prepend(install(tmp_path / "site", package))
                rediscover()
            case ["pytest", folder]:
                python(tmp_path / "site", "-m", "pytest", folder)
            case ["decompose", *arguments]:
                outcome = cli(" ".join(arguments))
                assert outcome.status == 0 and "Warning" not in outcome.err, outcome.err
            case [setting, *command]:
                monkeypatch.setenv(*setting.split("="))
                rediscover()
                run(" ".join(command))

    return run


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_block_runs_or_is_source_that_other_tests_run(page, shell, capfd):
    shutil.copytree(ROOT / "examples/plugins", "examples/plugins")
    scope = {"__name__": __name__}
    blocks = BLOCK.findall(page.read_text("utf-8"))
    assert blocks
    for language, title, text in blocks:
        if title.startswith(RUN_BY_TEST_PACKAGES):
            source = (ROOT / title).read_text("utf-8")
            is_quoted = text in source or textwrap.indent(text, "    ") in source
            assert is_quoted, f"The page's code is no longer that of {title}."
        elif title:
            Path(title).write_text(text, "utf-8")
        elif language == "python":
            exec(text, scope)
        elif language == "text":
            assert text.split() == capfd.readouterr().out.split()
        else:
            for line in text.replace("\\\n", "").splitlines():
                shell(line)


def test_the_reference_has_every_public_name_and_no_other():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    listed = {*re.findall(r"(?m)^::: (\S+)", text)}
    listed = {re.sub(r"decompose_distributions\.\w+", "decompose_core", name) for name in listed}
    listed |= {f"{dc.__name__}.{name}" for name in re.findall(r"(?m)^\| `dc\.(\w+)`", text)}
    modules = {name.rpartition(".")[0] for name in listed}
    assert listed == {f"{m}.{name}" for m in modules for name in importlib.import_module(m).__all__}
