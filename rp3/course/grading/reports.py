"""A page on how the class did, and a page of feedback for each student. Neither shows a test."""

import html
import re
import textwrap
from collections import Counter
from pathlib import Path

import numpy as np

from rp3.course import files
from rp3.course.grading import recovery
from rp3.course.grading.job import Job
from rp3.course.grading.recovery import Sheet
from rp3.course.grading.standings import FINAL, Standing, out_of
from rp3.display import pages
from rp3.display.tables import Table, counted


def label(part: str) -> str:
    """1(a) for "q1a-check"."""
    found = re.fullmatch(r"[a-z]*(\d+)([a-z]?)(-\w+)?", part)
    return part if found is None else found[1] + (f"({found[2]})" if found[2] else "")


def discrimination(marks: list[float], rest: list[float]) -> float | None:
    """The correlation between a part's mark and the total of the other parts, if they both vary."""
    if len(marks) < 3 or np.ptp(marks) == 0 or np.ptp(rest) == 0:
        return None
    return float(np.corrcoef(marks, rest)[0, 1])


def write_report(job: Job, sheets: list[Sheet], everyone: list[Standing]) -> None:
    """Each part's mean, discrimination and commonest slips."""
    rows = []
    worth = out_of(sheets)
    for part, most in worth.items():
        marked = [one for one in everyone if one.marks[part] is not None]
        marks = [one.marks[part] or 0.0 for one in marked]
        # The rest is a share of what has been marked, so that a script with its prose still to mark can count.
        rest = [_share({name: mark for name, mark in one.marks.items() if name != part}, worth) for one in marked]
        found = discrimination(marks, rest)
        slips = Counter(_slip(one.messages[part]) for one in marked if part in one.messages)
        commonest = " · ".join(f"{count} × {slip}" for slip, count in slips.most_common(2))
        mean = f"{np.mean(marks):.1f} of {most:g}".replace(" ", "\N{NO-BREAK SPACE}") if marks else ""
        rows.append((label(part), len(marks), mean, "" if found is None else f"{found:.2f}", commonest))
    statuses = ", ".join(f"{status}: {count}" for status, count in Counter(one.status for one in everyone).items())
    totals = [one.record["score"] for one in everyone if one.status == FINAL]
    summary = f"{counted(len(everyone), 'student')} ({statuses})."
    if totals:
        summary += (
            f" The final marks have a mean of {np.mean(totals):.1f}, and run from {min(totals):g} to {max(totals):g}."
        )
    note = (
        "Discrimination is the correlation between a part's mark and the rest of the script. Below about 0.2, the part "
        "does not tell strong scripts from weak ones: it may be very easy or very hard, or its test may be wrong."
    )
    table = Table(["part", "marked", "mean", "discrimination", "commonest slips"], rows, summary, note)
    page = pages.document(f"{job.assignment}: how the class did", f'<div style="font-size:9pt">{table.as_html()}</div>')
    files.write(job.output("-report.html"), page.encode("utf-8", "replace"))


def _share(marks: dict[str, float | None], most: dict[str, float]) -> float:
    settled = {part: mark for part, mark in marks.items() if mark is not None}
    return sum(settled.values()) / (sum(most[part] for part in settled) or 1)


def _slip(message: str) -> str:
    if "not answered yet" in message:
        return "Not answered."
    slip = re.sub(r"^✗ \S+ (is not right yet\. )?", "", message)
    return textwrap.shorten(slip, 130, placeholder=" ...")


def write_feedback(job: Job, sheets: list[Sheet], one: Standing) -> Path:
    """Where `nbgrader release_feedback` looks for it."""
    for sheet in sheets:
        graded = job.folder("autograded", one.student) / f"{sheet.name}.ipynb"
        answers = recovery.match(recovery.cells_of(graded.read_bytes()) or [], sheet).answers
        total = f"Your mark is {one.record['score'] or 0:g} of {one.record['max_score']:g}."
        if one.record["late_submission_penalty"]:
            total += f" That is after a penalty of {one.record['late_submission_penalty']:g} for lateness."
        opening = total if one.status == FINAL else "Some parts are still to be marked, so there is no total yet."
        body = f"<p><b>{opening}</b></p>"
        for part, most in out_of([sheet]).items():
            mark = one.marks[part]
            earned = "not yet marked" if mark is None else f"{mark:g} of {most:g}"
            body += f'<div class="whole"><h2><span class="marks">{earned}</span>{html.escape(label(part))}</h2>'
            answer = answers.get(sheet.answer_cell(part), "")
            body += f"<pre>{html.escape(answer)}</pre>" if answer else "<p>No answer was found.</p>"
            if answer and part in one.messages and (mark or 0) < most:
                body += f"<p><b>The check says:</b> {html.escape(one.messages[part])}</p>"
            if one.comments.get(part):
                body += f"<p><b>Your marker says:</b> {html.escape(one.comments[part])}</p>"
            body += "</div>"
        path = job.folder("feedback", one.student) / f"{sheet.name}.html"
        files.write(path, pages.document(f"{sheet.name}: feedback for {one.student}", body).encode("utf-8", "replace"))
    for timestamp in job.folder("autograded", one.student).glob("timestamp.txt"):
        files.write(path.with_name(timestamp.name), timestamp.read_bytes())
    return path
