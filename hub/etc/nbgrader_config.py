"""nbgrader's settings for everyone on the hub. The folder that holds this file goes to /etc/jupyter."""

import os

c = get_config()  # noqa: F821

c.CourseDirectory.course_id = "rp3"
c.Exchange.root = os.environ.get("RP3_EXCHANGE", "/srv/nbgrader/exchange")
c.Exchange.assignment_dir = os.path.expanduser("~/rp3-course/exercises")  # where links to the lectures work
