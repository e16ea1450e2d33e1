"""``read_table`` beside ``pandas.read_csv`` and R's ``readRDS``, on files as people bring them."""

import csv
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import Ratio, duration, rscript, time_python, time_r

from pymrct.io import read_table

PATIENTS = 1_000_000
# The rows, the columns, R's code for column i, and whether the file is compressed.
LABELS = 'sample(c("Asia", "Europe", "North America", "NA"), n, TRUE)'
RECORDS = 'if (i %% 3) sample(c("日本", "Česko", " Y", "", NA), n, TRUE) else paste0("試験-", sample(n))'
R_FILES = {
    "20,000 × 40 labels": (20_000, 40, LABELS, "TRUE"),
    "20,000 × 40 labels, not compressed": (20_000, 40, LABELS, "FALSE"),
    "200,000 × 9 with ids, NA and Japanese": (200_000, 9, RECORDS, "TRUE"),
}


def _csv_files() -> Iterator[tuple[str, pd.DataFrame, dict[str, Any], dict[str, Any]]]:
    """A title, the patients, how they are written, and what pandas needs to be told to read them."""
    random = np.random.default_rng(1)
    plain = pd.DataFrame(
        {
            "region": random.choice(["Asia", "EU", "NA", "ROW"], PATIENTS),
            "arm": random.integers(2, size=PATIENTS),
            "time": random.exponential(12, PATIENTS),
            "event": random.integers(2, size=PATIENTS),
        }
    )
    yield "region, arm, time and event", plain, {}, {}
    full = plain.assign(
        id=[f"ABC-301-{i:07}" for i in range(PATIENTS)],
        country=random.choice(["日本", "Côte d'Ivoire", "Korea, Republic of", "USA", None], PATIENTS),
        change=np.where(random.random(PATIENTS) < 0.1, np.nan, random.normal(0, 9, PATIENTS).round(2)),
        comment=random.choice([None, 'said "no"', "moved\naway"], PATIENTS, p=[0.989, 0.01, 0.001]),
    )
    quoted = {"quoting": csv.QUOTE_NONNUMERIC, "lineterminator": "\r\n", "encoding": "utf-8-sig"}
    yield "with ids, quotes, gaps, CRLF and Japanese", full, quoted, {}
    european = {"sep": ";", "decimal": ","}
    yield "with semicolons and decimal commas", full, european, european


def _ratio(name: str, other: str, theirs: float, path: Path, at_most: float) -> Ratio:
    ours = time_python(partial(read_table, path))
    return Ratio(
        name, ours / theirs, at_most=at_most, detail=f"{other} {duration(theirs)}, pymrct {duration(ours)}"
    )


def run() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        path = Path(folder) / "patients"
        for title, patients, writing, reading in _csv_files():
            patients.to_csv(path, index=False, **writing)
            theirs = time_python(partial(pd.read_csv, path, **reading))
            yield _ratio(f"CSV of 10⁶ patients, {title}", "pandas", theirs, path, 3)
        for title, (rows, columns, column, compress) in R_FILES.items():
            # Escapes give the same text in any locale.
            rscript(
                f"set.seed(1); n <- {rows}\n"
                f"d <- as.data.frame(lapply(1:{columns}, function(i) {column}), col.names = 1:{columns})\n"
                f'saveRDS(d, "{path.as_posix()}", compress = {compress})'.encode(
                    "ascii", "backslashreplace"
                ).decode()
            )
            yield _ratio(f"rds of text, {title}", "R", time_r(f'readRDS("{path.as_posix()}")'), path, 6)
