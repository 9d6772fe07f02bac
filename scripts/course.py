"""Release and grade the assignments with nbgrader. docs/teaching.md describes both.

course.py release FOLDER [ROSTER]
course.py grade SUBMISSIONS CSV
"""

import os
import re
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

import nbformat
from nbgrader.api import Gradebook

from critlib.plots import Table
from critlib.storage import write_atomically

SOURCES = {path.stem: path for path in sorted(Path(__file__).parents[1].glob("notebooks/assignments/*.ipynb"))}
CONFIG = """c.CourseDirectory.course_id = "critlib"
c.ExecutePreprocessor.timeout = 300
c.ClearSolutions.code_stub = {"python": "# Your work goes here.\\nraise NotImplementedError()"}
"""
ALL = "all"  # nbgrader sees one assignment of four notebooks, which saves starting it four times
SEED = re.compile(r"^seed = (\d+)", re.M)


def nbgrader(course: Path, command: str, *options: str) -> subprocess.CompletedProcess:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])  # it calls alembic
    arguments = [sys.executable, "-m", "nbgrader", command, ALL, *options]
    return subprocess.run(arguments, cwd=course, env=os.environ | {"PATH": path}, capture_output=True, text=True)


def set_up(course: Path) -> None:
    """An nbgrader course, with the student versions under release/."""
    (course / "nbgrader_config.py").write_text(CONFIG)
    for path in SOURCES.values():
        write_atomically(course / "source" / ALL / path.name, path.read_bytes())
    run = nbgrader(course, "generate_assignment")
    if run.returncode:
        sys.exit(f"nbgrader could not prepare the assignments:\n{run.stderr}")


def release(folder: str, roster: str = "") -> None:
    students = (
        [line.strip() for line in Path(roster).read_text("utf-8-sig").splitlines() if line.strip()] if roster else [""]
    )
    for student in filter(None, students):
        if students.count(student) > 1:
            sys.exit(f"{roster}: {student!r} is there twice. Add an id to tell them apart.")
        if not re.fullmatch(r"\w[\w .,@'-]*", student):
            sys.exit(f"{roster}: {student!r} cannot name a folder. Use letters, digits, spaces and . , @ ' - only.")
    seeds = {student: zlib.crc32(student.encode()) for student in students}
    with tempfile.TemporaryDirectory() as course:
        set_up(Path(course))
        for name in SOURCES:
            notebook = nbformat.read(Path(course, "release", ALL, f"{name}.ipynb"), 4)
            cell = next(cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
            for student in students:
                cell.source = SEED.sub(f"seed = {seeds[student]}", cell.source)
                write_atomically(Path(folder, student, f"{name}.ipynb"), nbformat.writes(notebook).encode())
    if roster:
        issued = Table({"student": list(seeds), "seed": list(map(str, seeds.values()))})
        write_atomically(Path(folder, "seeds.csv"), issued.to_csv().encode())
    print(f"Wrote {len(students) * len(SOURCES)} notebooks to {folder}")


def grade(submissions: str, csv: str) -> None:
    folders = sorted(path for path in Path(submissions).glob("[!.]*") if path.is_dir()) if submissions else []
    if not folders:
        sys.exit(f"SUBMISSIONS={submissions!r} must be a folder that holds one folder for each student.")
    with tempfile.TemporaryDirectory() as course:
        set_up(Path(course))
        rows = [row for i, folder in enumerate(folders) for row in marks(Path(course), f"s{i}", folder)]
    write_atomically(Path(csv), Table(rows).to_csv().encode())
    print(f"Wrote {csv}")


def marks(course: Path, student: str, folder: Path) -> list[dict]:
    """A row for each assignment. `student` is an id that nbgrader can take, whatever the folder is called."""
    print(folder.name, flush=True)
    rows = [
        {"student": folder.name} | collected(course / "submitted" / student / ALL, folder, name) for name in SOURCES
    ]
    handed_in = [row for row in rows if not row["note"]]
    failed = handed_in and nbgrader(course, "autograde", "--student", student).returncode
    with Gradebook(f"sqlite:///{course}/gradebook.db") as book:
        for row in handed_in:
            if failed:
                row["note"] = "nbgrader could not run this student's work: grade it by hand"
            else:
                scores = {
                    mark.name: mark.score
                    for mark in book.find_submission_notebook(row["assignment"], ALL, student).grades
                }
                row |= scores | {"total": sum(scores.values())}
    return rows


def collected(target: Path, folder: Path, name: str) -> dict:
    """Copy one notebook to where nbgrader looks. Returns its row with no marks yet, and a note if it is unusable."""
    cells = [cell.metadata.get("nbgrader", {}) for cell in nbformat.read(SOURCES[name], 4).cells]
    points = {cell["grade_id"]: cell["points"] for cell in cells if cell.get("grade")}
    row = {
        "assignment": name,
        "seed": "",
        "total": 0.0,
        "out of": sum(points.values()),
        **dict.fromkeys(points, 0.0),
        "note": "",
    }
    notebooks = sorted(path for path in folder.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
    found = [path for path in notebooks if path.name.startswith(name)]
    if not found:
        strays = ", ".join(path.name for path in notebooks if not path.name.startswith(tuple(SOURCES)))
        return row | {"note": f"not handed in, unless misnamed: {strays}" if strays else "not handed in"}
    if len(found) > 1:
        return row | {"note": f"{len(found)} notebooks: keep one"}
    try:
        code = "\n".join(cell.source for cell in nbformat.read(found[0], 4).cells)
    except (ValueError, AttributeError, nbformat.ValidationError):
        return row | {"note": "not a readable notebook"}
    write_atomically(target / f"{name}.ipynb", found[0].read_bytes())
    return row | {"seed": " ".join(SEED.findall(code))}


if __name__ == "__main__":
    try:
        {"release": release, "grade": grade}[sys.argv[1]](*sys.argv[2:])
    except (OSError, UnicodeDecodeError) as error:
        sys.exit(f"course.py: {error}")
