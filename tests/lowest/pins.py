"""Prints what users install, extras included, with each package at the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path


def pins():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [each for name, group in project["optional-dependencies"].items() if name != "dev" for each in group]
    for requirement in project["dependencies"] + extras:
        wanted, semicolon, marker = requirement.partition(";")
        if not (bound := re.match(r"([^<>=!~]+).*>=\s*([^,\s]+)", wanted)):
            raise ValueError(f"{requirement} has no lower bound; give it one with >=")
        yield f"{bound[1]}=={bound[2]}{semicolon}{marker}"


if __name__ == "__main__":
    print("\n".join(pins()))
