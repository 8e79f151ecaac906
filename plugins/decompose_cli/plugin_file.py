"""`--plugin FILE.py`: components from one file that is not installed."""

import sys
import traceback
import types
from pathlib import Path

import decompose_core as dc

# It keeps a file called random.py from taking the place of the real module.
MODULE_PREFIX = "decompose_plugin_"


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
