"""conda, pip and the pins must describe one environment."""

import re
import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_conda_installs_what_make_does():
    *packages, pip = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))["dependencies"]
    assert packages[0].startswith("python" + PROJECT["requires-python"])
    assert pip == {"pip": ["--constraint constraints.txt", "--editable ."]}
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8").replace("'", "")
    assert all(option in makefile for option in pip["pip"])


def test_every_dependency_is_pinned():
    lines = [line for line in (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines() if line[0] != "#"]
    assert all(re.fullmatch(r"[\w-]+==[\w.]+", line) for line in lines)
    wanted = [name for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()) for name in group]
    assert {re.match(r"[\w-]+", name)[0] for name in wanted} - {"rp3"} <= {line.split("==")[0] for line in lines}
