"""Runs each notebook from top to bottom in a new kernel. With --save, keeps its outputs."""

import os
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
os.environ["JFATIGUE_PROGRESS"] = "0"
# Several notebooks make the same fit, so they share compiled code with each other and the tests.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(FOLDER.parent / ".jax_cache"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.05")
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
chosen = [word for word in sys.argv[1:] if word != "--save"] or [""]
for path in sorted(FOLDER.glob("*.ipynb")):
    if path.name.startswith(tuple(chosen)):
        notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
        where = {"metadata": {"path": FOLDER}}
        NotebookClient(notebook, timeout=900, resources=where, record_timing=False).execute()
        print(f"{path.name} ran in {time.perf_counter() - start:.0f} s", flush=True)
        if "--save" in sys.argv:
            nbformat.write(notebook, path)
