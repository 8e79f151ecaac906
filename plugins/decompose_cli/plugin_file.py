"""Other people's code: loading `--plugin FILE.py`, and telling when a plugin is at fault."""

import re
import sys
import traceback
import types
from pathlib import Path

import decompose_core as dc

# It keeps a file called random.py from taking the place of the real module.
MODULE_PREFIX = "decompose_plugin_"
_COMPONENTS = (
    *(dc.Loss, dc.ShareCost, dc.Solver, dc.Backend, dc.View, dc.Rule),
    *(dc.ConstraintPenalty, dc.Integrator, dc.ScoreEstimator, dc.Distribution),
)
_OWN_PACKAGE = re.compile(
    r"decompose_(core|board|distributions|flow|losses|pairwise|partition|report|rules|workflows)"
)


def load_plugin(path: Path) -> None:
    """Run a file that calls `dc.register`, or that has a `decompose_register` hook."""
    if not path.is_file():
        raise dc.InputError(f"--plugin: there is no file {path}. Check its name and folder.")
    module = types.ModuleType(MODULE_PREFIX + path.stem.replace(".", "_"))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
        if hasattr(module, "decompose_register"):
            dc.register_plugin(module)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        kind = "" if isinstance(error, dc.DecomposeError) else f"{type(error).__name__}: "
        raise dc.PluginError(
            f"The plugin {path}{''.join(lines[-1:])} failed to load. {kind}{error}"
        ) from error


def fault_in_plugin(error: Exception) -> str | None:
    """The error in one message, if the innermost component that it passed through is not ours."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        component = frame.f_locals.get("self")
        if not isinstance(component, _COMPONENTS):
            continue
        if _OWN_PACKAGE.fullmatch(frame.f_globals.get("__name__", "").partition(".")[0]):
            return None
        return (
            f"{type(component).__name__}.{frame.f_code.co_name} ({frame.f_code.co_filename}, line "
            f"{line}) raised {type(error).__name__}: {str(error).rstrip('.')}. Repair that plugin; "
            "calling it from Python shows the whole traceback."
        )
    return None
