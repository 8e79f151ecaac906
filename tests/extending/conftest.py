import functools
import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
import uv

from decompose_core.registry import discovery

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def rediscover(monkeypatch, tmp_path, tmp_path_factory):
    """Each test has a registry and a folder of its own. Call this to forget what is registered."""

    def rediscover():
        importlib.invalidate_caches()
        fresh = functools.cache(discovery._discovered.__wrapped__)
        monkeypatch.setattr(discovery, "_discovered", fresh)

    monkeypatch.delenv("DECOMPOSE_PLUGINS", raising=False)
    monkeypatch.chdir(tmp_path)
    rediscover()
    yield rediscover
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path_factory.getbasetemp())):
            del sys.modules[name]


@pytest.fixture(scope="session")
def install():
    """Builds packages and installs them into a folder, which leaves this environment clean."""

    def install(site, *packages):
        options = ["--no-deps", "--no-build-isolation", "--offline", "--no-cache", "--quiet"]
        command = [uv.find_uv_bin(), "pip", "install", "--python", sys.executable, *options]
        subprocess.run([*command, "--target", site, *packages], check=True)
        return site

    return install


@pytest.fixture(scope="session")
def examples():
    return sorted(path.parent for path in ROOT.glob("examples/plugins/*/pyproject.toml"))


@pytest.fixture(scope="session")
def example_site(install, examples, tmp_path_factory):
    return install(tmp_path_factory.mktemp("site"), *examples)


@pytest.fixture
def python():
    """Runs Python in a new process that sees the packages in a folder, and gives its output."""

    def run(site, *arguments):
        environment = {**os.environ, "PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run
