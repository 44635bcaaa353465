"""This folder is an nbgrader course: see docs/instructors.md."""

from rp3.course.grading import configure

c = get_config()  # noqa: F821
configure(c)
