import os
import zlib
from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from napari_tvrestore.model.extension import REGISTERED
from napari_tvrestore.model.regularizers import REGULARIZERS
from napari_tvrestore.planning import Chooser
from napari_tvrestore.solvers import SOLVERS
from tests.files.bioformats import JARS, BioFormats

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the slowest cases")


def pytest_collection_modifyitems(config, items):
    """`thorough(one_in=n)` keeps every nth case from the first, and a bare `thorough` none."""
    if config.getoption("--thorough"):
        return
    seen, left_out = Counter(), []
    for item in items:
        if marker := item.get_closest_marker("thorough"):
            if not marker.kwargs or seen[item.function] % marker.kwargs["one_in"]:
                left_out.append(item)
            seen[item.function] += 1
    config.hook.pytest_deselected(items=left_out)
    items[:] = [item for item in items if item not in left_out]


@pytest.fixture(autouse=True)
def forget_registered_classes():
    yield
    while REGISTERED:
        name, _ = REGISTERED.popitem()
        (REGULARIZERS if name in REGULARIZERS else SOLVERS).pop(name)


@pytest.fixture
def seed(request):
    """Different for each test, and the same on every run."""
    return zlib.crc32(request.node.name.encode())


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


@pytest.fixture(scope="session")
def real_data():
    """Other people's images, which are not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("TVRESTORE_DATA", default))
    if not folder.is_dir():
        pytest.skip("no evaluation images; point TVRESTORE_DATA at them")
    return folder


@pytest.fixture(scope="session")
def bioformats(tmp_path_factory):
    if not all(jar.is_file() for jar in JARS):
        pytest.skip("no Bio-Formats; run scripts/with-env scripts/install-bioformats")
    with closing(BioFormats(tmp_path_factory.mktemp("bioformats"))) as reader:
        yield reader


@pytest.fixture
def search_goes_astray(monkeypatch):
    """The search for the weight ends at one that leaves nothing."""
    by_error = Chooser.by_error

    def astray(*given, **options):
        found = yield from by_error(*given, **options)
        return replace(found, weight=1e4 * found.weight, refinement=None, debiasing=None)

    monkeypatch.setattr(Chooser, "by_error", astray)
