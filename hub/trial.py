"""Start a trial JupyterHub on this computer alone. It is not for a class: see docs/hub.md."""

import argparse
import os
import secrets
import shutil
import socket
import sys
from contextlib import ExitStack
from pathlib import Path

from rp3.course.grading import nbgrader

HERE = Path(__file__).resolve().parent
# Everyone here has one system account, so nbgrader must go by the name on the hub.
BY_HUB_NAME = 'import os\nget_config().CourseDirectory.student_id = os.environ["JUPYTERHUB_USER"]\n'


def free_ports(first: int) -> list[int]:
    """The public port, and one each for the hub and its proxy."""
    with ExitStack() as stack:
        try:
            return [stack.enter_context(socket.create_server(("127.0.0.1", p))).getsockname()[1] for p in (first, 0, 0)]
        except OSError:
            sys.exit(f"port {first} is in use. Choose another, as in: make hub PORT=8123")


def release_first_sheets(state: Path) -> None:
    """Make an instructor's folder, and release two sheets from it, so that the assignment list has something in it."""
    course = state / "instructor"
    shutil.copytree(HERE.parent / "solutions", course / "solutions", dirs_exist_ok=True)
    settings = (HERE.parent / "nbgrader_config.py").read_text(encoding="utf-8")
    exchange = f"c.Exchange.root = {str(state / 'exchange')!r}\nc.ExchangeCollect.check_owner = False\n"
    (course / "nbgrader_config.py").write_text(settings + exchange, encoding="utf-8")
    steps = [
        ("generate_assignment", "*-1"),
        ("release_assignment", "tutorial-1"),
        ("release_assignment", "assignment-1"),
    ]
    for step in steps:
        if nbgrader(course, *step, "--force", "--log-level=ERROR"):
            sys.exit(f"nbgrader {step[0]} failed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8000, help="0 takes any free port")
    parser.add_argument("--state", type=Path, default=HERE.parent / ".hub", help="where the students' folders are kept")
    options = parser.parse_args()
    if os.name != "posix":
        sys.exit("JupyterHub needs Linux or macOS. For the course alone, run: rp3 lab")
    state, ports, password = options.state.resolve(), free_ports(options.port), secrets.token_urlsafe(12)
    for part in ("etc", "exchange"):
        (state / part).mkdir(parents=True, exist_ok=True)
    state.chmod(0o700)
    (state / "etc" / "nbgrader_config.py").write_text(BY_HUB_NAME, encoding="utf-8")
    if not (state / "exchange" / "rp3" / "outbound" / "assignment-1").exists():
        release_first_sheets(state)
    print("A TRIAL HUB, NOT FOR A CLASS. Students are not kept apart, and they run code as you. Ctrl-C stops it.")
    print(f"  address:  http://127.0.0.1:{ports[0]}\n  names:    student1, student2\n  password: {password}")
    print(f"To grade what they submit: rp3 grade assignment-1 '{state / 'instructor'}'", flush=True)
    os.chdir(state)
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    os.environ.update(RP3_TRIAL_PORTS=" ".join(map(str, ports)), RP3_TRIAL_PASSWORD=password)
    os.execv(
        sys.executable, [sys.executable, "-m", "jupyterhub", "-f", str(HERE / "trial_config.py"), "--log-level=WARN"]
    )


if __name__ == "__main__":
    main()
