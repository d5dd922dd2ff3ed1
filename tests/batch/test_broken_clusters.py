"""Real schedulers and workers on loopback, of which one is missing or lacks the package."""

import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from napari_tvrestore.batch import workers

LINE = "big.tif -o out.tif --weight 3 --noise gaussian --scheduler "
SERVE = """
import asyncio, sys
from distributed import Scheduler, Worker

if sys.argv[1] == "lacking":
    sys.modules["napari_tvrestore"] = None

async def serve(*scheduler):
    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    node = Worker(*scheduler, nthreads=1, **places) if scheduler else Scheduler(**places)
    async with node:
        print(node.address, flush=True)
        await node.finished()

asyncio.run(serve(*sys.argv[2:]))
"""


@pytest.fixture
def serve():
    """Starts a scheduler, or given its address a worker, and returns the address."""
    with ExitStack() as stack:

        def serve(state, *scheduler):
            command = [sys.executable, "-c", SERVE, state, *scheduler]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            process = stack.enter_context(subprocess.Popen(command, text=True, **pipes))
            stack.callback(process.kill)
            return process.stdout.readline().strip()

        yield serve


def test_a_scheduler_without_the_package_is_named(command, serve):
    address = serve("lacking")
    assert f"The scheduler at {address} lacks napari-tvrestore" in command(LINE + address, code=1)


def test_a_worker_without_the_package_is_named(command, serve):
    worker = serve("lacking", scheduler := serve("whole"))
    for options in ("", " --memory 1GB"):
        said = command(LINE + scheduler + options, code=1)
        assert f"The worker at {worker} lacks napari-tvrestore" in said


@pytest.mark.parametrize("options", ["", pytest.param(" --memory 1GB", marks=pytest.mark.thorough)])
def test_the_wait_for_a_worker_is_reported_once(command, serve, monkeypatch, options):
    monkeypatch.setattr(workers, "_PATIENCE", 0.1)
    scheduler = serve("whole")

    def join_late():
        time.sleep(1)
        serve("whole", scheduler)

    (late := threading.Thread(target=join_late)).start()
    said = command(LINE + scheduler + options)
    late.join()
    assert said.count(f"The scheduler at {scheduler} has no worker") == 1
    assert Path("out.tif").exists()
