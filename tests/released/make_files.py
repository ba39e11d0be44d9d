"""Writes files/. It was run once, with release 6546e02 installed, and a later version must not overwrite them."""

import json
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import program

if __name__ == "__main__":
    target = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        observed = {name: program.as_json(part(folder)) for name, part in program.PARTS.items()}
        program.command("reproduce", "figure1", "--quick", "--jobs", 1, "--out", folder)
        for name in ("table1.json", "figure1.json", "factors.npz"):
            shutil.copy(folder / name, target)
        shutil.copytree(folder / "runs", target / "runs")
    (target / "observed.json").write_text(json.dumps(observed, ensure_ascii=False) + "\n", encoding="utf-8")
    (target / "results.pickle").write_bytes(pickle.dumps(program.results(), 4))
    (target / "imputer.pickle").write_bytes(pickle.dumps(program.imputer(), 4))
