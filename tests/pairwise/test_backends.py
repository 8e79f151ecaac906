import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import brute
import decompose_core as dc
from decompose_pairwise import elementary
from kernels import KERNELS, XP, Cauchy, direct

RNG = np.random.default_rng(0)
AT, POINTS = RNG.random((7, 3)) + 0.5, RNG.random((41, 3)) + 0.5
POINTS[0] = AT[0]
WEIGHTS = RNG.random(41)


@pytest.mark.parametrize(
    ("backend", "name"),
    [
        *((backend, name) for backend in ("numpy", "numba") for name in KERNELS),
        *(("keops", name) for name in ("everything", "guarded")),
    ],
)
def test_sums_and_gradients_agree_with_a_direct_loop(backend, name):
    formula = dc.Formula.trace(KERNELS[name], 3).gradient(with_value=True)
    sums = dc.create("backend", backend).reduce(formula, AT, POINTS, WEIGHTS)
    expected = [direct(name, [x] * len(POINTS), POINTS) @ WEIGHTS for x in AT]
    assert sums[:, 0] == pytest.approx(expected, rel=1e-10)
    slopes = np.array(formula.evaluate(AT[:, None], POINTS[None])) @ WEIGHTS
    assert sums == pytest.approx(slopes.T, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("backend", ["numpy", "numba", "keops"])
@pytest.mark.parametrize("solver", ["assign", "ccgf"])
def test_a_registered_loss_runs_everywhere_and_reports_its_true_loss(backend, solver):
    dc.register("loss", "cauchy", Cauchy)
    rows = np.random.default_rng(1).normal(size=(60, 2)) + np.repeat([[0], [6], [12]], 20, axis=0)
    result = dc.decompose(rows, 3, loss="cauchy", solver=solver, backend=backend)
    assert result.labels.tolist() == [0] * 20 + [1] * 20 + [2] * 20
    assert result.loss == pytest.approx(brute.objective(brute.cauchy, rows, result.labels), 1e-10)


@pytest.mark.parametrize("backend", ["numpy", "numba", "keops"])
def test_an_offset_costs_no_digits_and_memory_stays_linear(backend):
    points = np.random.default_rng(2).integers(0, 64, (4_000, 2)) / 8
    measure = dc.Measure(points, np.full(4_000, 1 / 4_000), dc.create("backend", backend))
    plain = Cauchy().potential(points, measure)
    tracemalloc.start()
    shifted = Cauchy().potential(points + 1e9, measure.on(points + 1e9))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert shifted == pytest.approx(plain, rel=1e-12) and peak < 4e6


def test_the_compiled_matrix_equals_the_plain_one():
    x = np.random.default_rng(3).normal(size=(800, 2))
    values = Cauchy().pairwise(x, x[:700], dc.create("backend", "numba"))
    assert np.allclose(values, brute.cauchy(x[:, None], x[None, :700]), rtol=1e-13)


@pytest.mark.parametrize(
    "name", ["exp", "expm1", "log", "log1p", "tanh", "erf", "arccos", "arctan"]
)
def test_elementary_functions_match_numpy(name):
    sizes = np.concatenate([10.0 ** np.linspace(-320, 308, 700), np.linspace(0, 706, 500)])
    sizes = np.concatenate([sizes, np.linspace(0, 7, 701), 1 - 0.5 ** np.arange(50)])
    values = np.concatenate([sizes, -sizes, [np.inf, -np.inf, np.nan, 1 + 1e-12, 709.7]])
    with np.errstate(all="ignore"):
        expected = getattr(XP, name)(values)
    found = [getattr(elementary, name)(value) for value in values]
    np.testing.assert_allclose(found, expected, rtol=3e-15, atol=1e-306)


SCRIPT = """
import os, sys
import decompose_core as dc
from kernels import Cauchy
before = dict(os.environ)
try:
    dc.evaluate([[0, 1], [1, 2], [2, 4]], [0, 0, 1], Cauchy(), backend=sys.argv[1])
except dc.DecomposeError as error:
    sys.exit(str(error))
assert dict(os.environ) == before
assert sys.float_info.min / 2 > 0
"""


def run_script(backend, **environment):
    environment = {**os.environ, "PYTHONPATH": str(Path(brute.__file__).parent), **environment}
    command = [sys.executable, "-c", SCRIPT, backend]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_keops_prints_nothing_and_leaves_the_process_as_it_was():
    done = run_script("keops")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_with_no_compiler_keops_names_the_cure_and_numba_needs_no_cache(tmp_path):
    (tmp_path / "file").touch()
    bare = {"PATH": "", "KEOPS_CACHE_FOLDER": str(tmp_path), "XDG_CACHE_HOME": f"{tmp_path}/file"}
    done = run_script("keops", **bare)
    assert "C++ compiler" in done.stderr and "Traceback" not in done.stderr and not done.stdout
    assert run_script("numba", **bare).returncode == 0


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-4), (np.float64, 1e-12)])
@pytest.mark.parametrize(("k", "count"), [(1, 1), (5, 5), (700, 1), (700, 6)])
def test_nearest_lists_the_cheapest_centres(backend, dtype, error, k, count, tmp_path):
    rng = np.random.default_rng(4)
    np.save(tmp_path / "rows.npy", rng.normal(size=(1100, 5)).astype(dtype))
    rows, centres = np.load(tmp_path / "rows.npy", mmap_mode="r"), rng.normal(size=(k, 5))
    centres[-1], offsets = centres[0], rng.integers(2, size=k) / 2
    chosen, costs = dc.create("backend", backend).nearest(rows, centres, offsets, count)
    every = offsets - 2 * (rows[:, None] * centres).sum(axis=2)
    assert costs.dtype == dtype and (np.diff(np.sort(chosen)) > 0).all()
    np.testing.assert_allclose(costs, np.sort(every)[:, :count], atol=error)
    np.testing.assert_allclose(costs, np.take_along_axis(every, chosen, axis=1), atol=error)
