import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import napari_tvrestore as tv
from napari_tvrestore.corrections import refinement
from napari_tvrestore.kernels.windows import Windows

TAPER = np.sin(np.pi * (np.arange(32) + 0.5) / 32)
SQUARE = np.outer(TAPER, TAPER)


def test_the_spectra_are_numpys_and_the_way_back_adds_the_windows_up(rng):
    image, windows = rng.random((56, 72), np.float32), Windows(TAPER, 8)
    views, lines = sliding_window_view(image, (32, 32))[::8, ::8], windows.lines(image)
    back = np.zeros_like(lines)
    for row, expected in enumerate(np.fft.rfft2(views * SQUARE)):
        spectra = windows.spectra(lines, row)
        found = np.moveaxis(spectra[:, 0] + 1j * spectra[:, 1], -1, 0)
        np.testing.assert_allclose(found, expected, atol=1e-3)
        windows.rows_of(back, row)[...] += windows.to_lines(spectra)
    cover = windows.spread(np.ones(views.shape[:2], np.float32))
    np.testing.assert_allclose(windows.image(back), image * cover, atol=1e-4)
    np.testing.assert_allclose(windows.sums(image), np.sum(views * SQUARE**2, (2, 3)), rtol=1e-5)


@pytest.mark.parametrize("revision", ["refinement@2", "refinement@3"])
def test_the_refinement_does_not_depend_on_its_blocks(rng, monkeypatch, revision):
    image = rng.normal(np.kron(rng.uniform(0, 50, (9, 11)), np.ones((13, 13))), 5)
    settings = {"noise": "gaussian", "weight": 4, "refinement": 1.3, "revisions": [revision]}
    whole = tv.restore(image, **settings).image
    monkeypatch.setattr(refinement, "_BLOCK", 40)
    np.testing.assert_allclose(tv.restore(image, **settings).image, whole, atol=0.02)
