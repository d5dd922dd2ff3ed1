"""Reading and writing: memory at ten times the size, and our own code beside the libraries.

python -m benchmarks.files
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import ome_types
import tifffile

from napari_tvrestore.files.formats.headers import parsed_xml
from napari_tvrestore.files.formats.ome_xml import with_ome
from napari_tvrestore.files.metadata import Metadata
from napari_tvrestore.files.reading import open_image
from napari_tvrestore.files.writing import write_image
from tests.files.samples import SCALABLE

# Linux's own figure, since `ru_maxrss` is inherited from the parent.
_COPY = """
import re, sys
from pathlib import Path
from napari_tvrestore.files.reading import open_image
from napari_tvrestore.files.writing import write_image
file = open_image(Path(sys.argv[1]), -1)
write_image(Path(sys.argv[2]), file.lazy(), file.metadata)
print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""
_IMPORT = (
    "import time, numpy, tifffile; start = time.process_time(); import {}; "
    "print(time.process_time() - start)"
)


def _python(*arguments: Any) -> float:
    return float(subprocess.check_output([sys.executable, "-c", *map(str, arguments)]))


def _seconds(action: Callable[[], Any], repeats: int) -> float:
    action()
    start = time.process_time()
    for _ in range(repeats):
        action()
    return (time.process_time() - start) / repeats


def memory() -> None:
    print("Peak MB of copying an image of 24 and of 240 planes of 512², and the ratio")
    endings = ("ome.tif", "tif", "ome.zarr", "nii")
    for number, sample in enumerate(SCALABLE):
        peaks, ending = [], endings[number % len(endings)]
        for depth in (24, 240):
            with tempfile.TemporaryDirectory() as name:
                (folder := Path(name, "in")).mkdir()
                stack = np.broadcast_to(np.uint16(7), (2, 1, depth, 2, 512, 512)).copy()
                path = sample(folder, stack).path
                peaks.append(_python(_COPY, path, Path(name, f"out.{ending}")) / 1024)
        print(f"  {sample.__name__} to {ending}: {peaks[0]:.0f}, {peaks[1]:.0f}", end=", ")
        print(f"{peaks[1] / peaks[0]:.2f}", flush=True)


def beside_libraries(folder: Path) -> None:
    path, shape = folder / "a.ome.tif", (16, 2048, 2048)
    write_image(path, np.zeros(shape, np.uint16), Metadata(shape, "ZYX"))
    ours, window = open_image(path).lazy(), np.s_[:, 1000:1064, 1000:1064]
    print(f"A window of 16×64×64: {1e3 * _seconds(lambda: ours[window], 20):.1f} ms")
    for chunks in (1, 2048, 2048), (16, 256, 256):
        theirs = dask.array.from_array(ours, chunks, name=False)
        seconds = _seconds(lambda array=theirs: array[window].compute(), 20)
        print(f"  through Dask, in chunks of {chunks}: {1e3 * seconds:.1f} ms")
    for module in "dask.array", "ome_types.model":
        print(f"Importing {module}: {_python(_IMPORT.format(module)):.2f} s")

    header = Metadata((500, 20, 2, 2), "TZYX", time_stamps=tuple(range(500)))
    write_image(path, np.zeros(header.shape, np.uint8), header, overwrite=True)
    xml = tifffile.tiffcomment(path) or ""

    def read() -> None:
        root = parsed_xml(xml)
        with_ome(header, root, root.findall("{*}Image")[0])

    print(f"OME-XML of 10,000 planes: {_seconds(read, 2):.2f} s")
    print(f"  through ome-types: {_seconds(lambda: ome_types.from_xml(xml), 1):.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        beside_libraries(Path(scratch))
    memory()
