import os
import platform
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_tvrestore as tv
from napari_tvrestore.kernels import pointwise
from napari_tvrestore.kernels.elementwise import elementwise, elementwise_peak
from napari_tvrestore.tracing import across, clip, compiler, kernel, log, over_root, sqrt, where
from napari_tvrestore.tracing.cache import cached
from napari_tvrestore.tracing.machine import Machine

on_x86 = pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="x86 only")
lengths = st.integers(1, 70)


@kernel
def neighbours(start, stop, out, values, wraps):
    for x in across(stop, start, wraps=wraps):
        out[0, x], out[1, x] = values[x.moved(-1)], values[x.moved(1)]


@given(lengths, st.booleans())
def test_neighbours_at_any_length_and_nothing_written_beyond(length, wraps):
    values, memory = np.arange(length, dtype=np.float32), np.full(2 * length + 64, -1, np.float32)
    out = memory[32:-32].reshape(2, length)
    neighbours.bind(out, values, wraps)(0, length)
    padded = np.pad(values, 1, "wrap" if wraps else "edge")
    np.testing.assert_array_equal(out, [padded[:-2], padded[2:]])
    assert (memory == -1).sum() == 64


@pytest.mark.parametrize(
    ("traced", "expected"),
    [
        (lambda a, b: (1 - a) / b + 2 / a * abs(-b), lambda a, b: (1 - a) / b + 2 / a * b),
        (lambda a, b: over_root(sqrt(a), b), lambda a, b: np.sqrt(a / b)),
        (lambda a, b: log(a / b), lambda a, b: np.log((a / b).astype(np.float32).astype(float))),
        (
            lambda a, b: where((a < b) & (a >= 1), a, 3),
            lambda a, b: np.where((a < b) & (a >= 1), a, 3),
        ),
        (lambda a, b: clip(a, -np.inf, b), np.minimum),
    ],
)
def test_arithmetic_against_numpy(seed, traced, expected):
    a, b = np.exp(np.random.default_rng(seed).normal(0, 5, (2, 1000))).astype(np.float32)

    @elementwise
    def compute(x, out, a, b):
        out[x] = traced(a[x], b[x])

    compute(out := np.empty_like(a), a, b)
    np.testing.assert_allclose(out, expected(a.astype(float), b.astype(float)), 2e-6, 1e-7)


def test_a_rough_root_is_never_too_large():
    squares = np.arange(1 << 24, dtype=np.int32) + np.float32(1).view(np.int32)  # All from 1 to 4.
    squares = squares.view(np.float32)

    @elementwise
    def compute(x, out, squares):
        out[x] = over_root(1.0, squares[x], rough=True)

    compute(out := np.empty_like(squares), squares)
    ratios = out * np.sqrt(squares)
    assert 1 - 2**-13 < ratios.min() <= ratios.max() < 1 + 5e-7


@elementwise_peak
def largest_product(x, first, second):
    return first[x] * second[x]


@given(st.integers(1, 3), lengths | st.integers(1000, 200_000))
def test_reductions_repeat_the_shorter_array(channels, length):
    rng = np.random.default_rng(length)
    first, second = rng.random((channels, length), np.float32), rng.random(length, np.float32)
    assert pointwise.dot(first, second) == pytest.approx(
        np.sum(first * second.astype(float)), 1e-12
    )
    assert largest_product(first, second) == np.max(first * second)


def test_what_a_kernel_cannot_take_is_refused():
    values = np.ones(8, np.float32)
    with pytest.raises(ValueError, match="contiguous"):
        pointwise.total(values[::2])
    for dtype in (">f4", "i2"):
        with pytest.raises(TypeError, match="cannot take an array of"):
            pointwise.total(values.astype(dtype))
    with pytest.raises(TypeError, match="not known yet"):
        kernel(lambda start, stop: 1 if start > 0 else 0).bind()


def restorations():
    image = np.random.default_rng(0).random((6, 20, 36), np.float32)
    options = {"weight": 0.1, "noise": "gaussian", "tol": 0, "max_iter": 5}
    blurred = options | {"psf": np.ones((2, 3, 3))}
    return [
        tv.restore(image, **options).image,
        tv.restore(image, **blurred | {"noise": "poisson", "regularizer": "hessian-nuclear"}).image,
        tv.restore(image, **blurred, boundary="reflect").image,
    ]


def test_numpy_gives_the_same_result(monkeypatch):
    compiled = restorations()
    monkeypatch.setattr(compiler, "machine", None)
    np.testing.assert_allclose(compiled, restorations(), atol=1e-4)


@on_x86
@pytest.mark.parametrize(("cpu", "features", "lanes"), [("x86-64", "", 4), ("haswell", "+avx2", 8)])
def test_older_processors_give_the_same_result(monkeypatch, cpu, features, lanes):
    if compiler.lanes() <= lanes:
        pytest.skip("this processor is no newer")
    expected = restorations()
    monkeypatch.setattr(compiler, "machine", Machine(cpu, features))
    assert compiler.lanes() == lanes
    np.testing.assert_allclose(restorations(), expected, atol=1e-4)


@on_x86
def test_every_kernel_is_in_full_width_vectors(monkeypatch):
    listings, machine = [], Machine.host()
    load = machine.load
    monkeypatch.setattr(machine, "load", lambda c: listings.append(machine.assembly(c)) or load(c))
    monkeypatch.setattr(compiler, "machine", machine)
    restorations()
    register = {16: "zmm", 8: "ymm", 4: "xmm"}[machine.lanes]
    assert len(listings) > 10
    for listing in listings:
        assert re.search(rf"(add|sub|mul)\d*p[sd]\s.*%{register}", listing)
        # Windows probes a large stack frame once, on entry.
        assert not re.search(r"\bcall|gather", re.sub(r"__chkstk.*\s+call", "", listing, count=1))


def test_the_cache_mends_a_damaged_file(monkeypatch, tmp_path):
    monkeypatch.setenv("TVRESTORE_CACHE_DIR", str(tmp_path))
    assert cached("name", lambda: b"first\ncode") == b"first\ncode"
    assert cached("name", lambda: b"second") == b"first\ncode"
    (path,) = tmp_path.glob("*/*")
    path.write_bytes(path.read_bytes()[:-1])
    assert cached("name", lambda: b"third") == b"third"
    assert cached("name", lambda: b"fourth") == b"third"


@pytest.mark.parametrize("writable", [True, False])
def test_later_processes_work_with_or_without_a_cache(tmp_path, writable):
    script = """
import numpy as np
from napari_tvrestore.kernels.pointwise import dot
print(dot(np.ones(3, "f4"), np.ones(3, "f4")))
"""
    folder = tmp_path / "cache"
    folder.mkdir() if writable else folder.touch()
    variables = os.environ | {"TVRESTORE_CACHE_DIR": "", "NUMBA_CACHE_DIR": str(folder)}
    for _ in range(2):
        output = subprocess.check_output([sys.executable, "-c", script], env=variables, text=True)
        assert output.strip() == "3.0"
    assert len(list(tmp_path.glob("cache/kernels/*"))) == writable
