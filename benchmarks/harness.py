"""What every benchmark shares. A benchmark is a module in `jobs` with `measure(bench)`, which yields figures."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

PEERS = Path(__file__).parent / "peers"


class Figure(NamedTuple):
    """A row of the results table."""

    job: str
    sillmap: str
    peer: str = ""
    outcome: str = ""


class Measured(NamedTuple):
    seconds: float
    megabytes: float  # the peak above QGIS with its libraries loaded
    results: dict[str, Any]


@dataclass(frozen=True)
class Bench:
    data: Path  # the folder of real data
    scratch: Path
    peer_python: str

    def path(self, name: str) -> str:
        return str(self.scratch / name)

    def csv(self, name: str, table: Any) -> str:
        pd.DataFrame(table).to_csv(self.path(f"{name}.csv"), index=False)
        return self.path(f"{name}.csv")

    def layer(self, name: str, table: Any, x: str = "x", y: str = "y", crs: str = "") -> str:
        """A point layer on disk, from a table or a dict of columns."""
        path = self.scratch / f"{name}.fgb"
        path.unlink(missing_ok=True)
        options = [f"X_POSSIBLE_NAMES={x}", f"Y_POSSIBLE_NAMES={y}", "AUTODETECT_TYPE=YES", "AUTODETECT_SIZE_LIMIT=0"]
        command = ["ogr2ogr", "-lco", "SPATIAL_INDEX=NO", *(word for option in options for word in ("-oo", option))]
        subprocess.run([*command, *(["-a_srs", crs] if crs else []), str(path), self.csv(name, table)], check=True)
        return str(path)

    def algorithm(self, identifier: str, repeats: int = 1, /, **parameters: Any) -> Measured:
        """Run an algorithm in a fresh QGIS, timed from input layer to written outputs; the best of `repeats`."""
        request = json.dumps([identifier, repeats, parameters])
        return Measured(**_json_from([sys.executable, "-m", "sillmap.benchmarks.in_qgis", request]))

    def peer(self, script: str, *arguments: object) -> dict[str, Any]:
        """Run an R or Python script from `peers`. Its last line is JSON, with its own timings and its version."""
        program = "Rscript" if script.endswith(".R") else self.peer_python
        return _json_from([program, str(PEERS / script), *map(str, arguments)])


def speed(job: str, ours: float, peer: str, theirs: float) -> Figure:
    return Figure(job, f"{ours:.3g} s", f"{peer}: {theirs:.3g} s", f"{theirs / ours:.3g} ×")


def _json_from(command: list[str]) -> dict[str, Any]:
    finished = subprocess.run(command, capture_output=True, text=True, env=os.environ, check=False)
    if finished.returncode:
        raise RuntimeError(f"{command[:3]} failed:\n{finished.stderr[-3000:]}")
    return dict(json.loads(finished.stdout.strip().splitlines()[-1]))
