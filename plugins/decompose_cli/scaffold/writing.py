"""Filling in the templates, and writing them to a new folder."""

import importlib.resources
import shutil
import string
from pathlib import Path

import decompose_core as dc
from decompose_cli.scaffold import naming

_USES = {
    "loss": 'dc.decompose(rows, k=3, loss="$name")',
    "share_cost": 'dc.decompose(rows, k=3, shares="free", share_cost="$name")',
    "rule": 'dc.decompose(rows, k=3, rules=["$name"])',
    "penalty": 'dc.decompose(rows, k=3, constraints=["$name"])',
    "score": (
        'dc.decompose(rows, k=3, solver={**flow, "penalty": {"name": "kl", "score": "$name"}})'
    ),
    "integrator": 'dc.decompose(rows, k=3, solver={**flow, "integrator": "$name"})',
    "solver": 'dc.decompose(rows, k=3, solver="$name")',
    "backend": 'dc.decompose(rows, k=3, loss="distance", backend="$name")',
    "target": 'dc.decompose(dc.create("target", "$name"), k=3)',
    "view": 'dc.decompose(rows, k=3)\nprint(result.plot("$name"))',
}
_FLOW = 'flow = {"name": "ccgf", "particles": 40, "restarts": 1}\n'


def new_plugin(name: str, kind: str, parent: Path) -> Path:
    """Write the package `parent / name`, with a working component of that name, and return it."""
    kind = kind.replace("-", "_")
    naming.check_kind(kind, list(_USES))
    naming.check_spelling(name, kind)
    folder = parent / name
    if folder.exists() or folder.is_symlink():
        raise dc.InputError(
            f"{folder} already exists, and was left as it is. Choose another name, or move it away."
        )
    naming.check_unclaimed(name, kind)
    try:
        _write(folder, _files(name, kind))
    except OSError as error:
        raise dc.InputError(
            f"Cannot write {folder}: {error.strerror}. Run this in a folder that you can write to."
        ) from error
    return folder


def _files(name: str, kind: str) -> dict[str, str]:
    module, cls = naming.module_name(name), naming.class_name(name, kind)
    call = string.Template(_USES[kind]).substitute(name=name)
    use = f"{_FLOW if '**flow' in call else ''}result = {call}"
    words = {
        "name": name,
        "kind": kind,
        "module": module,
        "cls": cls,
        "version": dc.INTERFACE_VERSION,
        "use": use,
        "indented_use": use.replace("\n", "\n    "),
    }

    def filled(template: str) -> str:
        return string.Template(_read(f"templates/{template}.txt")).substitute(words)

    return {
        "pyproject.toml": filled("pyproject"),
        "README.md": filled("readme"),
        f"src/{module}/__init__.py": filled("hook"),
        f"src/{module}/{kind}.py": _read(f"starters/{kind}.py").replace("Starter", cls),
        f"tests/test_{module}.py": filled("tests"),
    }


def _read(resource: str) -> str:
    return (importlib.resources.files(__package__) / resource).read_text(encoding="utf-8")


def _write(folder: Path, files: dict[str, str]) -> None:
    folder.mkdir()
    try:
        for relative, text in files.items():
            path = folder / relative
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
