"""Make the students' copies in exercises/ from solutions/, with nbgrader.

Usage: python tools/make_exercises.py [FOLDER]
"""

import shutil
import sys
import tempfile
from pathlib import Path

from rp3.course.grading import nbgrader

ROOT = Path(__file__).parents[1]


def main(destination: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:  # a real gradebook in this folder must not be touched
        course = Path(scratch)
        shutil.copytree(ROOT / "solutions", course / "solutions")
        shutil.copy(ROOT / "nbgrader_config.py", course)
        if nbgrader(course, "generate_assignment", "*", "--log-level=WARN"):
            sys.exit("nbgrader could not generate the exercises, so they were left as they were")
        shutil.copytree(course / "release", destination, dirs_exist_ok=True)
    print(f"{destination}: {len(list(destination.glob('*/*.ipynb')))} notebooks")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "exercises")
