"""A Dask scheduler and two workers as processes of their own, on loopback."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager


@contextmanager
def local_cluster(folder):
    """Yields the scheduler's address and the workers' processes."""
    from distributed import Client

    def start(program, *options):
        command = [sys.executable, "-m", f"distributed.cli.{program}", "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(folder / "scheduler.json"), *options]
        return subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    processes = [
        start("dask_scheduler", "--port", "0"),
        *(start("dask_worker", "--no-nanny", "--nthreads", "1") for _ in range(2)),
    ]
    try:
        for _ in range(600):
            if (folder / "scheduler.json").exists() and (folder / "scheduler.json").stat().st_size:
                break
            time.sleep(0.1)
        address = json.loads((folder / "scheduler.json").read_text())["address"]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
