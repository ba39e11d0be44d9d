"""Writes files_c2819ec/. It was run once, with that release installed, and a later version must not overwrite them."""

import gzip
import json
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
from released import program_c2819ec as later
from released.program import as_json

if __name__ == "__main__":
    target = Path(sys.argv[1])
    results = later.results()
    imputers = later.imputers()
    for name, content in (("results", results), ("imputers", imputers)):
        (target / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(content, 4), mtime=0))
    with tempfile.TemporaryDirectory() as scratch:
        observed = {name: part(Path(scratch)) for name, part in later.PARTS.items()}
    gappy = [name for name, (_, data, _) in later.cases().items() if np.isnan(data).any()]
    observed["results"] = {name: later.described(name, result) for name, result in results.items()}
    observed["widths"] = {name: later.interval_width(name, results[name]) for name in gappy}
    observed["fills"] = {name: later.fills(name, imputer) for name, imputer in imputers.items()}
    (target / "observed.json").write_text(json.dumps(as_json(observed), ensure_ascii=False) + "\n", encoding="utf-8")
