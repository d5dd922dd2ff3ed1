import argparse
import base64
import io
from html.parser import HTMLParser

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from napari_tvrestore.batch.driver import Entry
from napari_tvrestore.batch.listing import Item
from napari_tvrestore.cli import main
from napari_tvrestore.cli.evidence import give_evidence

MARKUP = '<script>alert("x")</script>'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.pictures, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            data = base64.b64decode(dict(attributes)["src"].removeprefix("data:image/png;base64,"))
            self.pictures.append(np.array(Image.open(io.BytesIO(data))))

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def stack(tmp_path):
    rng = np.random.default_rng(0)
    spots = 2e4 * (rng.random((2, 10, 40, 48)) < 0.003)
    image = rng.poisson(ndimage.gaussian_filter(spots, (0, 1, 1.5, 1.5)) + 10).astype(np.uint16)
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.3}
    metadata = {"axes": "CZYX", "Channel": {"Name": [MARKUP, "b"]}} | sizes
    tifffile.imwrite(tmp_path / "in.ome.tif", image, metadata=metadata)
    return image


def test_the_page_shows_the_result_and_escapes_the_users_text(stack, tmp_path, capsys):
    output = tmp_path / "out.ome.tif"
    flags = [
        "--psf-sigma",
        "1,1.5,1.5",
        "--noise",
        "poisson",
        "--weight",
        "0.01",
        "--max-iter",
        "20",
        "-q",
    ]
    assert main(["run", str(tmp_path / "in.ome.tif"), "-o", str(output), *flags]) == 0
    flags = dict.fromkeys(("resolution", "overwrite", "dry_run", "quiet", "mask"))
    options = argparse.Namespace(report=True, **flags)
    entries = [Entry(Item(tmp_path / "in.ome.tif", output, name=MARKUP), "restored", MARKUP)]
    give_evidence(options, entries)
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].startswith("b: Resolution: lateral 0.")
    page = Page(tmp_path / "out.ome.tif.html")
    assert "script" not in page.tags
    assert page.text.count(MARKUP) == 4
    assert lines[1].removeprefix("b: ") in page.text
    assert "GaussianModel(sigma=(1, 1.5, 1.5))" in page.text
    # Before, after, the residual and the PSF, each in XY and XZ, for each channel.
    assert [p.shape for p in page.pictures] == ([(40, 48), (10, 48)] * 3 + [(11, 11), (7, 11)]) * 2
    for picture, image in ((page.pictures[0], stack), (page.pictures[2], tifffile.imread(output))):
        assert max(np.corrcoef(picture.ravel(), z.ravel())[0, 1] for z in image[0]) > 0.98
    give_evidence(options, entries)
    assert "was kept" in capsys.readouterr().out
