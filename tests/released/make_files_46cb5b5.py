"""Writes files_46cb5b5/. It was run once, with that release installed, and a later version must not overwrite them."""

import gzip
import json
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from released import program_46cb5b5 as latest
from released import program_c2819ec as earlier
from released.program import as_json

if __name__ == "__main__":
    target = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        observed = {name: part(Path(scratch)) for name, part in latest.PARTS.items()}
        shutil.copy(Path(scratch) / "study.json", target)
        shutil.copytree(Path(scratch) / "runs", target / "runs")
    results = latest.results()
    imputers = {name: imputer for name, imputer in earlier.imputers().items() if name in latest.RECOVERED}
    parts = latest.parts_of_a_recovery(results)
    stored = {
        "studies": latest.studies(),
        "theory": latest.theory_objects(),
        "results": results,
        "imputers": imputers,
        "parts": parts,
    }
    for name, content in stored.items():
        (target / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(content, 4), mtime=0))
    gappy = [name for name in results if np.isnan(earlier.cases()[name][1]).any()]
    observed["results"] = {name: earlier.described(name, result) for name, result in results.items()}
    observed["widths"] = {name: earlier.interval_width(name, results[name]) for name in gappy}
    observed["fills"] = {name: earlier.fills(name, imputer) for name, imputer in imputers.items()}
    observed["parts"] = latest.described_parts(parts)
    (target / "observed.json").write_text(json.dumps(as_json(observed), ensure_ascii=False) + "\n", encoding="utf-8")
