"""KeOps: blocks, precision, devices and what it needs of the machine.

Each test that takes `device` runs on a GPU too, and is skipped where KeOps cannot use one.
"""

import os
import subprocess
import sys
import sysconfig
import types
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import brute
import decompose_core as dc
from decompose_pairwise.keops import backend, library, machine, routines
from kernels import KERNELS, Cauchy, direct, manhattan

pytestmark = pytest.mark.skipif(bool(machine.obstacle()), reason=machine.obstacle() or "")
NO_GPU = machine.gpu_obstacle()
needs_gpu = pytest.mark.skipif(bool(NO_GPU), reason=NO_GPU or "")
on_each_device = pytest.mark.parametrize("device", ["cpu", pytest.param("gpu", marks=needs_gpu)])

RNG = np.random.default_rng(0)
AT, POINTS, WEIGHTS = RNG.normal(size=(700, 2)), RNG.normal(size=(900, 2)), RNG.normal(size=900)
KERNEL = brute.cauchy(AT[:, None], POINTS[None])


def keops(device, **options):
    return dc.create("backend", {"name": "keops", "device": device, **options})


@on_each_device
@pytest.mark.parametrize("pairs", [5e4, 1e12])
def test_blocks_sum_only_their_own_pairs_however_they_are_launched(device, pairs, monkeypatch):
    for name in "_PROCESSOR_LAUNCH", "_GPU_LAUNCH", "_TILE_VALUES":
        monkeypatch.setattr(backend, name, pairs if "LAUNCH" in name else pairs / 100)
    blocks = np.array([[3, 40, 500, 900], [40, 40, 0, 9], [60, 690, 0, 600], [690, 695, 7, 7]])
    expected = np.zeros(700)
    for start, stop, first, last in blocks:
        expected[start:stop] = KERNEL[start:stop, first:last] @ WEIGHTS[first:last]
    for each in keops(device), dc.create("backend", "numpy"):
        sums = each.reduce_blocks(Cauchy().formula(2), AT, POINTS, WEIGHTS, blocks)
        assert sums[:, 0] == pytest.approx(expected, abs=1e-10)


@on_each_device
def test_all_groups_go_in_one_launch(device, monkeypatch):
    launches, sums = [], routines.block_sums
    monkeypatch.setattr(routines, "block_sums", lambda *a: launches.append(a) or sums(*a))
    labels = np.arange(900) % 30
    groups = dc.Groups.of(dc.Measure(POINTS, np.full(900, 1 / 900), keops(device)), labels, 30)
    pairs = brute.cauchy(POINTS[:, None], POINTS[None]) * (labels[:, None] == labels)
    assert groups.integrate(Cauchy().formula(2))[:, 0] == pytest.approx(pairs.sum(axis=1) / 30)
    assert len(launches) == 1


@on_each_device
def test_single_precision_keeps_six_digits_under_an_offset(device):
    weights, single = np.abs(WEIGHTS), keops(device, precision="single")
    sums = single.reduce(Cauchy().formula(2), AT + 1e6, POINTS + 1e6, weights)
    assert 1e-12 < np.abs(sums[:, 0] / (KERNEL @ weights) - 1).max() < 1e-6


def test_ranges_have_as_many_ends_as_keops_copies():
    ranges = routines._ranges(np.array([[0, 4, 0, 9], [4, 6, 2, 3], [8, 9, 0, 1]]))
    assert ranges[1].tolist() == ranges[4].tolist() == [1, 2, 3, 3, 3, 3]


@on_each_device
def test_keops_lists_the_cheapest_centres(device, monkeypatch):
    monkeypatch.setattr(routines, "_LAUNCH_VALUES", 50_000)
    rows, centres = RNG.normal(size=(700, 200)).astype(np.float32), RNG.normal(size=(300, 200))
    rows.flags.writeable, number = False, backend._chosen(device, os.getpid())
    chosen, costs = routines.nearest(rows, centres, WEIGHTS[:300], 7, number)
    every = WEIGHTS[:300] - 2 * rows @ centres.T
    np.testing.assert_allclose(costs, np.sort(every)[:, :7], atol=1e-3)
    np.testing.assert_allclose(costs, np.take_along_axis(every, chosen, axis=1), atol=1e-3)


@needs_gpu
def test_a_long_formula_runs_on_a_gpu():
    rows, formula = RNG.normal(size=(900, 320)), dc.Formula.trace(manhattan, 320)
    sums = keops("gpu").reduce(formula, rows[:50], rows, WEIGHTS)
    assert sums[:, 0] == pytest.approx(cdist(rows[:50], rows, "cityblock") @ WEIGHTS, rel=1e-9)


@needs_gpu
@pytest.mark.parametrize("name", KERNELS)
def test_every_operation_runs_on_a_gpu(name):
    at, points = RNG.random((7, 3)) + 0.5, RNG.random((900, 3)) + 0.5
    sums = keops("gpu").reduce(dc.Formula.trace(KERNELS[name], 3), at, points, WEIGHTS)
    expected = [direct(name, [x] * len(points), points) @ WEIGHTS for x in at]
    assert sums[:, 0] == pytest.approx(expected, rel=1e-9)


@needs_gpu
@pytest.mark.parametrize("solver", ["assign", "ccgf"])
def test_a_gpu_finds_planted_groups_and_auto_takes_it(solver):
    rows = POINTS[:60] + np.repeat([[0], [9], [18]], 20, axis=0)
    result = dc.decompose(rows, 3, loss=Cauchy(), solver=solver, backend=keops("gpu"))
    assert result.labels.tolist() == [0] * 20 + [1] * 20 + [2] * 20
    assert isinstance(dc.create("backend", "auto").choose(1e13).choose(1e9), backend.KeOps)


@pytest.mark.parametrize(
    "option", [{"device": "cuda"}, {"device": "gpu:-1"}, {"precision": "half"}]
)
def test_bad_options_are_refused(option):
    with pytest.raises(dc.InputError, match=next(iter(option))):
        dc.create("backend", {"name": "keops", **option})


@pytest.fixture
def card(monkeypatch):
    """A driver that reports one GPU."""
    monkeypatch.setattr(machine, "gpus", lambda: (("Card",), None))
    monkeypatch.setattr(backend, "_uses_cuda", set())
    backend._chosen.cache_clear()
    yield
    backend._chosen.cache_clear()


@pytest.mark.parametrize("absent", ["nvrtc", "cudart"])
def test_a_gpu_without_the_toolkit_is_never_left_out_in_silence(card, monkeypatch, absent):
    library.pykeops()
    monkeypatch.setattr(machine.ctypes.util, "find_library", lambda name: name != absent)
    with pytest.warns(dc.DecomposeWarning, match=f"stays on the processor.*{absent}"):
        sums = keops("auto").reduce(Cauchy().formula(2), AT, POINTS, WEIGHTS)
    assert sums[:, 0] == pytest.approx(KERNEL @ WEIGHTS)
    with pytest.raises(dc.PluginError, match="Install the toolkit"):
        keops("gpu").reduce(Cauchy().formula(2), AT, POINTS, WEIGHTS)
    [listed] = [each for each in dc.plugins()["components"] if each["name"] == "keops"]
    assert listed["devices"]["cpu"] is None and absent in listed["devices"]["gpu:0 (Card)"]
    with library._hiding_half_a_toolkit():
        assert not machine.ctypes.util.find_library("nvrtc")


def test_a_gpu_is_chosen_by_number_and_not_after_a_fork(card, monkeypatch):
    seeing = types.SimpleNamespace(config=types.SimpleNamespace(gpu_available=True))
    monkeypatch.setattr(machine, "gpu_obstacle", lambda: None)
    monkeypatch.setattr(library, "pykeops", lambda: seeing)
    assert [backend._chosen(device, 1) for device in ("cpu", "auto", "gpu:0")] == [-1, 0, 0]
    with pytest.raises(dc.PluginError, match="from 0 to 0"):
        backend._chosen("gpu:1", 1)
    with pytest.raises(dc.PluginError, match="spawn"):
        backend._chosen("gpu", 2)


def test_missing_headers_and_a_space_in_the_cache_are_named(monkeypatch, tmp_path):
    monkeypatch.setenv("KEOPS_CACHE_FOLDER", str(tmp_path / "my cache"))
    assert "a space" in keops("auto").devices()["cpu"]
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    assert "Python.h" in keops("auto").devices()["cpu"]


SCRIPT = """
import os, signal, sys
import numpy as np
import decompose_core as dc
from kernels import Cauchy

rows = np.random.default_rng(0).normal(size=(500, 2))
measure = dc.Measure(rows, np.full(500, 1 / 500), dc.create("backend", "keops"))
try:
    before = Cauchy().value(measure)
except dc.PluginError as error:
    sys.exit(str(error))
if not os.fork():
    signal.alarm(60)
    os._exit(int(abs(Cauchy().value(measure) - before) > 1e-12))
sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""


def run_script(**environment):
    environment = {**os.environ, "PYTHONPATH": str(Path(brute.__file__).parent), **environment}
    command = [sys.executable, "-c", SCRIPT]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)


def test_a_child_forked_after_a_sum_can_sum():
    done = run_script(OMP_NUM_THREADS="2", CUDA_VISIBLE_DEVICES="")
    assert done.returncode == 0, done.stderr


def test_the_compiler_is_quoted_when_it_fails(tmp_path):
    done = run_script(KEOPS_CACHE_FOLDER=str(tmp_path), CXXFLAGS="-include absent_header.h")
    assert "absent_header.h" in done.stderr and "'numba'" in done.stderr
    assert "Traceback" not in done.stderr and not done.stdout


@on_each_device
def test_elementary_functions_keep_their_digits_at_every_size(device):
    def kernel(x, y, xp):
        powers = xp.where(y[0] == 2, xp.log(x[0]), x[0] ** y[0])
        return xp.where(y[0] == 0, xp.exp(x[0]), xp.where(y[0] == 1, xp.tanh(x[0]), powers))

    sizes = np.concatenate([10.0 ** np.linspace(-320, 308, 600), np.linspace(0, 3, 301)])
    values = np.concatenate([sizes, -sizes, np.linspace(-706, 709, 999), [np.inf, np.nan]])
    formula, one = dc.Formula.trace(kernel, 1), np.ones(1)
    for case in 0, 1, 2, 3, 4, -0.3:
        sums = keops(device).reduce(formula, values[:, None], case * one[None], one)
        with np.errstate(all="ignore"):
            expected = kernel([values], [case], np)
        np.testing.assert_allclose(sums[:, 0], expected, rtol=5e-13, atol=1e-306)
