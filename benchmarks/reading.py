"""Time and peak memory to read a large pool: an id, 18 numeric and 2 categorical covariates."""

import argparse
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from _common import table

NUMERIC, CATEGORICAL = [f"x{j}" for j in range(18)], ["sex", "site"]
FILES = {
    "full.csv": "CSV, every digit",
    "german.csv": "CSV, semicolons and decimal commas",
    "titled.csv": "CSV under a title",
    "pool.parquet": "Parquet",
}


def write(folder, rows):
    import numpy as np
    import polars as pl

    rng = np.random.default_rng(0)
    frame = pl.DataFrame(
        {"id": [f"P{i:07}" for i in range(rows)]}
        | {name: rng.normal(size=rows) for name in NUMERIC}
        | {name: rng.choice(["Lyon", "York", "Zürich"], rows) for name in CATEGORICAL}
    )
    frame.write_csv(folder / "full.csv")
    frame.write_csv(folder / "german.csv", separator=";", decimal_comma=True, float_precision=2)
    titled = "Eligible people\n" + frame.write_csv(float_precision=2)
    (folder / "titled.csv").write_text(titled, encoding="utf-8")
    frame.write_parquet(folder / "pool.parquet")


def read(path):
    from pairtrial.data.covariates import read_people
    from pairtrial.protocol import Protocol

    outcome = {"name": "y", "better": "higher", "gamma": 1}
    covariates = {"numeric": NUMERIC, "categorical": CATEGORICAL}
    settings = {"id": "id", "budget": 1, "outcome": outcome, "covariates": covariates}
    start = time.perf_counter()
    people = read_people(path, Protocol.from_dict(settings))
    return f"{len(people):,}", f"{time.perf_counter() - start:.1f}", peak_megabytes()


def peak_megabytes():
    if sys.platform != "linux":
        return "not measured"
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 // 10**6


def apart(job, *args):
    """Run in a fresh process, so that each peak is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
        return worker.submit(job, *args).result()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        apart(write, folder, parser.parse_args().rows)
        table(
            ["file", "MB", "people", "seconds", "peak MB"],
            (
                [label, (folder / name).stat().st_size // 10**6, *apart(read, folder / name)]
                for name, label in FILES.items()
            ),
        )
