"""The units that a file's daily measures may have. Without numpy, so that `--help` is quick."""

from typing import Literal, TypeAlias

Units: TypeAlias = Literal[
    "auto",
    "decimal",
    "percent",
    "vol",
    "vol-percent",
    "annual-variance",
    "annual-vol",
    "annual-vol-percent",
]
