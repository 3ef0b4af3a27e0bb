"""Print pip constraints that pin what users install to the oldest versions allowed."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
optional = [line for name in ("plot", "excel", "parquet", "dask") for line in extras[name]]
for requirement in project["dependencies"] + optional:
    print(requirement.replace(">=", "=="))
