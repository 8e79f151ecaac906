import runpy
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def test_the_public_surface_is_the_pinned_one():
    """A line may be added on purpose, by running surface.py. None may be lost."""
    found = runpy.run_path(str(HERE / "surface.py"))["surface"]()
    assert found == (HERE / "surface.txt").read_text("utf-8").splitlines()


def test_importing_the_core_loads_nothing_heavy():
    script = "import sys, decompose_core; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"numba", "pykeops", "polars", "scipy.stats", "dask", "pandas", "matplotlib"}
    assert "decompose_core" in loaded and not heavy.intersection(loaded)
