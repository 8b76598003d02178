"""Prints a pin at the lower bound of each dependency that users install."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    bounded = re.match(r"([\w.-]+)[>=]=([\w.]+)", requirement)
    if not bounded:
        raise SystemExit(f"{requirement} has no lower bound")
    print(f"{bounded[1]}=={bounded[2]}")
