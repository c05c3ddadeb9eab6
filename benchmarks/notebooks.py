"""Execute the notebooks and store their outputs: ``python benchmarks/notebooks.py [number ...]``."""

import sys
from pathlib import Path
from time import perf_counter

import nbformat
from nbclient import NotebookClient

ANALYSES = Path(__file__).parent.parent / "analyses"

for path in sorted(ANALYSES.glob(f"[{''.join(sys.argv[1:]) or '0-9'}]*.ipynb")):
    notebook, start = nbformat.read(path, as_version=4), perf_counter()
    NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": ANALYSES}}).execute()
    nbformat.write(notebook, path)
    print(f"{path.name}: {perf_counter() - start:.0f} s", flush=True)
