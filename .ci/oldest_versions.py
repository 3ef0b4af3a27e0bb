"""Print pip constraints that pin what users install to the oldest versions allowed."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in (
    project["dependencies"] + extras["plot"] + extras["excel"],
    *extras["parquet"] + extras["dask"],
):
    print(requirement.replace(">=", "=="))
