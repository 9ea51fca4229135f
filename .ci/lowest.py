"""Print the dependencies of the given extras, or of "core", each pinned to its lower bound."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
groups = project["optional-dependencies"] | {"core": project["dependencies"]}
print(*(entry.replace(">=", "==") for name in sys.argv[1:] for entry in groups[name]))
