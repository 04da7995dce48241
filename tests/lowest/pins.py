"""Prints what users install, extras included, with each package at the lowest version that pyproject.toml allows.

Given the name of a set of tools, such as ``docs``, it prints that extra instead.
"""

import re
import sys
import tomllib
from pathlib import Path

TOOLS = ("dev", "docs")


def pins(tools=None):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    groups = project["optional-dependencies"]
    extras = [each for name, group in groups.items() if name not in TOOLS for each in group]
    for requirement in groups[tools] if tools else project["dependencies"] + extras:
        wanted, semicolon, marker = requirement.partition(";")
        if not (bound := re.match(r"([^<>=!~]+).*>=\s*([^,\s]+)", wanted)):
            raise ValueError(f"{requirement} has no lower bound; give it one with >=")
        yield f"{bound[1]}=={bound[2]}{semicolon}{marker}"


if __name__ == "__main__":
    print("\n".join(pins(*sys.argv[1:])))
