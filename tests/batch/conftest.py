import numpy as np
import pytest
import tifffile

from benchmarks.scenes import SCENES
from napari_tvrestore import cli


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Holds big.tif, which takes many tiles at the limit of 1 MB."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    tifffile.imwrite("big.tif", rng.normal(100 * SCENES["nuclei"]((260, 280), rng), 4).astype("f4"))
    return tmp_path


@pytest.fixture
def command(capsys):
    def command(line, code=0):
        returned = cli.main(["run", *line.split()])
        printed = capsys.readouterr()
        assert returned == code, printed.err
        return printed.out + printed.err

    return command
