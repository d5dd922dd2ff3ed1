"""Interruptions of every kind, in real processes where that matters."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile

import napari_tvrestore as tv
from napari_tvrestore.batch.workers import connected

LINE = "big.tif -o out.ome.tif --memory 1MB --weight 3 --noise gaussian --regularizer mhotv"
SLOW = LINE + " --tol 0 --max-iter 150"
WORKSPACE = Path(".out.ome.tif.partial")


def tiles():
    return {path: path.stat().st_mtime_ns for path in WORKSPACE.glob("*.tile")}


def start(line):
    """Returns once two tiles are finished."""
    arguments = [sys.executable, "-m", "napari_tvrestore", "run", *line.split()]
    process = subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True)
    while len(tiles()) < 2:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    return process


def assert_as_if_uninterrupted(command, line):
    command(line.replace("out.ome", "again.ome"))
    np.testing.assert_array_equal(tv.read_image("out.ome.tif"), tv.read_image("again.ome.tif"))
    assert not WORKSPACE.exists()


@pytest.fixture
def full_disk(monkeypatch, command):
    """Runs the command on a disk that fills up after so many files."""

    def run(files):
        calls = iter(range(files))

        def fsync(descriptor):
            if next(calls, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            assert "disk is full" in command(LINE, code=1)
        assert not Path("out.ome.tif").exists()

    return run


@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
def test_the_same_command_resumes(command, ending):
    if ending == "ctrl-c" and sys.platform == "win32":
        pytest.skip("Windows sends Ctrl-C to the whole console, pytest included")
    with start(SLOW) as process:
        process.kill() if ending == "kill" else process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode != 0
    assert not Path("out.ome.tif").exists()
    finished = len(tiles())
    assert f"Resumed after {finished} tile(s)" in command(SLOW)
    assert_as_if_uninterrupted(command, SLOW)


def test_a_full_disk_loses_no_tile(command, full_disk):
    count = int(command(LINE + " --dry-run").split()[0])
    full_disk(4)
    first = tiles()
    full_disk(count - 3)  # This time, while the output is written.
    assert len(tiles()) == count
    assert first.items() <= tiles().items()
    command(LINE)
    assert_as_if_uninterrupted(command, LINE)


def test_a_changed_recipe_or_input_is_refused(command, full_disk):
    full_disk(4)
    before = tiles()
    assert "weight changed" in command(LINE + " --weight 4", code=1)
    assert "over the memory limit of 700 kB" in command(LINE + " --memory 700kB", code=1)
    tifffile.imwrite("big.tif", tifffile.imread("big.tif") + 1)
    assert "the input has changed" in command(LINE, code=1)
    assert tiles() == before
    assert "Resumed" not in command(LINE + " --overwrite")


def test_local_workers_keep_to_loopback_and_survive_a_killed_one(command):
    with start(SLOW + " --workers 2") as process:
        family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
        listening = {
            member: {c.laddr.ip for c in member.net_connections() if c.status == "LISTEN"}
            for member in family
        }
        next(member for member in family[1:] if listening[member]).kill()
        errors = process.communicate()[1]
    assert set().union(*listening.values()) == {"127.0.0.1"}
    assert (process.returncode, errors) == (0, "")
    assert_as_if_uninterrupted(command, SLOW)


def test_a_scheduler_that_runs_already(command):
    Path("bad.tif").write_text("no image")
    with connected(count=1) as cluster:
        line = LINE.replace("-o out.ome.tif", "bad.tif -o results")
        said = command(f"{line} --scheduler {cluster._client.scheduler.address}", code=1)
    assert "1 restored, 1 failed" in said
    Path("results/big_restored.ome.tif").rename("out.ome.tif")
    assert_as_if_uninterrupted(command, LINE)
