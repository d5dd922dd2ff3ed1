"""What happens when a kernel gets the wrong arrays, or cannot be compiled."""

import os
import subprocess
import sys

import numpy as np
import pytest

from napari_tvrestore.kernels import pointwise, spectra
from napari_tvrestore.kernels.norms import Norm
from napari_tvrestore.kernels.operators import Edge
from napari_tvrestore.kernels.stencils import Stencils
from napari_tvrestore.model.regularizers import TV
from napari_tvrestore.tracing import across, compiler, kernel
from napari_tvrestore.tracing.machine import Machine

CHECKED = Machine.host(checked=True)
RESTORE = """
import numpy as np
image = np.random.default_rng(0).random((48, 64))
for psf in (None, np.ones((3, 3))):
    print(tv.restore(image, psf, weight=0.1, noise="gaussian", tol=0, max_iter=9).image.std())
"""


def ones(*shape, dtype=np.float32):
    return np.ones(shape, dtype)


def python(script, **variables):
    variables = os.environ | {"TVRESTORE_KERNELS": ""} | variables
    command = [sys.executable, "-W", "always::RuntimeWarning", "-c", script]
    return subprocess.run(command, env=variables, text=True, capture_output=True, timeout=300)


@pytest.fixture(params=["compiled", "numpy"])
def either_way(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setattr(compiler, "machine", None)


@pytest.mark.parametrize("shape", [(4, 3), (3, 5), (12,), (3,), (0, 4), (2, 3, 4)])
def test_elementwise_arrays_must_have_one_shape(either_way, shape):
    with pytest.raises(ValueError, match=r"'dot' do not fit together: .*\(3, 4\)"):
        pointwise.dot(ones(3, 4), ones(*shape))


@pytest.mark.parametrize("shape", [(1, 8, 2, 9), (1, 9, 2, 8), (1, 9, 3, 9), (9, 2, 9), (1, 9, 9)])
def test_a_dual_of_another_problem_is_refused_before_anything_is_written(either_way, shape):
    stencils = Stencils(TV.stencils((1.0, 1.0)), Norm.EUCLIDEAN, Edge.WRAP)
    image, pull, dual = np.tri(9, dtype=np.float32)[np.newaxis], ones(1, 9, 9), ones(*shape)
    with pytest.raises(ValueError, match="'dual_step' do not fit together"):
        stencils.dual_step(image, dual, pull, step=1, radius=0.1)
    assert (pull == 1).all()
    assert (dual == 1).all()


def test_a_read_only_array_is_read_but_never_written(either_way):
    fixed = ones(5)
    fixed.flags.writeable = False
    assert pointwise.difference(fixed, 3 * fixed).tolist() == [-2] * 5
    with pytest.raises(ValueError, match="read-only"):
        pointwise.difference(fixed, fixed, out=fixed)


def test_complex_numbers_do_not_go_into_a_real_array(either_way):
    with pytest.raises(TypeError, match="complex numbers in float32"):
        spectra.multiply(ones(40), ones(40, dtype=np.complex64), 2.0, False)


@kernel
def fill(start, stop, rows, row):
    for x in across(stop, start):
        rows[row, x] = 2


@pytest.mark.parametrize(
    ("row", "start", "stop"), [(2, 0, 40), (-1, 0, 40), (0, 0, 41), (0, -1, 40), (0, 0, 90)]
)
def test_checked_code_stops_at_an_index_out_of_bounds(monkeypatch, row, start, stop):
    monkeypatch.setattr(compiler, "machine", CHECKED)
    memory = ones(5, 40)
    fill.bind(memory[1:3], 0)(0, 40)
    with pytest.raises(IndexError, match="'fill' went outside an array"):
        fill.bind(memory[1:3], row)(start, stop)
    assert memory.mean(axis=1).tolist() == [1, 2, 1, 1, 1]


OBSTACLES = {
    "no llvmlite": "import sys; sys.modules['llvmlite'] = None",
    "rejected code": """
from napari_tvrestore.tracing.code import Code
source = Code.source
Code.source = lambda *given: source(*given).replace("fsub", "unknown")""",
    "no executable memory": """
import ctypes, sys
tv.restore([1.0, 2, 3], weight=1, noise="gaussian")
if sys.platform != "linux" or ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):  # PR_SET_MDWE
    sys.exit(77)""",
}


@pytest.fixture(scope="module")
def expected():
    forced = python(f"import napari_tvrestore as tv{RESTORE}", TVRESTORE_KERNELS="numpy")
    assert (forced.returncode, forced.stderr) == (0, "")
    return np.array(forced.stdout.split(), float)


@pytest.mark.parametrize("obstacle", OBSTACLES)
def test_numpy_takes_over_with_one_warning(obstacle, expected):
    ran = python(f"import napari_tvrestore as tv\n{OBSTACLES[obstacle]}{RESTORE}")
    if ran.returncode == 77:
        pytest.skip("this system cannot forbid executable memory")
    assert ran.returncode == 0, ran.stderr
    assert ran.stderr.count("RuntimeWarning: napari-tvrestore cannot run compiled code") == 1
    np.testing.assert_allclose(np.array(ran.stdout.split(), float), expected, rtol=1e-5)


def test_an_unknown_mode_is_named(monkeypatch):
    monkeypatch.setenv("TVRESTORE_KERNELS", "gpu")
    with pytest.raises(ValueError, match="TVRESTORE_KERNELS is 'gpu'; it must be one of"):
        compiler._chosen()


FORK = """
import os, signal, threading, time
import numpy as np
import napari_tvrestore as tv
from napari_tvrestore.tracing.machine import Machine

load, began = Machine.load, threading.Semaphore(0)

def slow_load(*given):
    began.release()
    time.sleep(0.05)
    return load(*given)

def restore():
    tv.restore(np.tri(20), np.ones((3, 3)), weight=0.1, noise="gaussian", max_iter=2)

Machine.load, children = slow_load, []
(thread := threading.Thread(target=restore)).start()
while thread.is_alive():
    if began.acquire(timeout=0.01):
        if not (child := os.fork()):
            Machine.load = load
            signal.alarm(120)
            restore()
            os._exit(0)
        children.append(child)
print(*(os.waitpid(child, 0)[1] for child in children))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
def test_a_child_that_is_forked_during_any_compilation_can_restore():
    statuses = python(FORK).stdout.split()
    assert len(statuses) > 2
    assert set(statuses) == {"0"}
