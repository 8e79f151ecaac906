"""`decompose new-plugin`."""

from pathlib import Path

from decompose_cli.console import Flags
from decompose_cli.scaffold import new_plugin


def run(flags: Flags) -> str:
    name, kind = flags["name"], flags["kind"]
    folder = new_plugin(name, kind, Path()).name
    use = f"decompose split FILE -k 4 --loss {name}" if kind == "loss" else "decompose plugins"
    return (
        f"Wrote the package ./{folder}, with a working {kind} called {name!r}. Next:\n\n"
        f"    pip install -e ./{folder}\n    {use}"
    )
