import os
import zlib
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def seed(request):
    """Different for each test, and the same on every run."""
    return zlib.crc32(request.node.name.encode())


@pytest.fixture(scope="session")
def real_data():
    """Other people's images, which are not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("TVRESTORE_DATA", default))
    if not folder.is_dir():
        pytest.skip("no evaluation images; point TVRESTORE_DATA at them")
    return folder
