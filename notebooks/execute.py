"""Run the notebooks, or those named, and store their outputs without the times of the run."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

if __name__ == "__main__":
    os.environ.pop("MPLBACKEND", None)  # Any other than the notebook's own stores no pictures.
    for path in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        nbformat.write(NotebookClient(notebook, timeout=600, record_timing=False).execute(), path)
