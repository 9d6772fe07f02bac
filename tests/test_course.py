"""The assignments from release to grades, through the instructor's two commands."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

ROOT = Path(__file__).parents[1]
SOURCES = sorted(ROOT.glob("notebooks/assignments/*.ipynb"))


def course(*arguments):
    subprocess.run([sys.executable, ROOT / "scripts" / "course.py", *arguments], check=True)


def code(path):
    return "\n".join(cell.source for cell in nbformat.read(path, 4).cells)


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    (folder / "roster.txt").write_text("student a\nstudent b\n")
    course("release", folder / "copies", folder / "roster.txt")
    return folder / "copies"


@pytest.fixture(scope="module")
def grades(released):
    folder = released.parent / "submissions"
    shutil.copytree(released / "student a", folder / "blank")
    for student in ("solution", "mistake", "=broken"):
        (folder / student).mkdir()
    for source in SOURCES:
        (folder / "solution" / source.name).write_text(
            source.read_text("utf-8").replace("seed = 0", "seed = 41"), "utf-8"
        )
    without_k12 = SOURCES[0].read_text("utf-8").replace(" * (1 - k12 * (1 - np.eye(2)))", "")
    (folder / "mistake" / SOURCES[0].name).write_text(without_k12, "utf-8")
    (folder / "=broken" / SOURCES[0].name).write_text("{")
    (folder / "mistake" / "homework.ipynb").write_text("{}")
    course("grade", folder, folder / "grades.csv")
    return pd.read_csv(folder / "grades.csv").set_index("student")


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_no_solution_or_hidden_test_reaches_a_student(released, source):
    pattern = re.compile(r"### BEGIN (?:SOLUTION|HIDDEN TESTS)(.*?)### END", re.S)
    public = re.sub(pattern, "", code(source))
    secrets = {line.strip() for block in pattern.findall(code(source)) for line in block.splitlines()}
    secrets = {line for line in secrets if len(line) > 15 and line not in public}
    first, second = (code(released / student / source.name) for student in ("student a", "student b"))
    assert len(secrets) > 10 and not any(line in first for line in secrets) and "###" not in first
    assert first != second and re.sub(r"seed = \d+", "", first) == re.sub(r"seed = \d+", "", second)


def test_the_solutions_get_full_marks_and_blank_copies_none(grades):
    assert grades.total["solution"].tolist() == grades["out of"]["solution"].tolist() == [10] * 4
    assert grades.total["blank"].tolist() == [0] * 4 and grades.note["blank"].isna().all()
    assert (grades.seed["solution"] == 41).all()


def test_a_forgotten_k12_loses_the_energy_and_the_answer_only(grades):
    assert grades.loc["mistake"].filter(like="task").iloc[0].tolist() == [0, 2, 2, 0, 1]


def test_missing_and_broken_work_is_listed(grades):
    assert grades.note["'=broken"].tolist() == ["not a readable notebook"] + ["not handed in"] * 3
    assert "homework.ipynb" in grades.note["mistake"].iloc[1]


def test_the_issued_seeds_are_listed(released):
    seed = pd.read_csv(released / "seeds.csv").set_index("student").seed["student b"]
    assert f"seed = {seed} " in code(released / "student b" / SOURCES[0].name)


@pytest.mark.parametrize("seed", range(5))
def test_the_local_search_of_the_second_assignment_does_miss_the_root(seed):
    names = {"seed": seed}
    for cell in nbformat.read(SOURCES[1], 4).cells[2:]:
        if cell.cell_type == "code":
            exec(cell.source.partition("### BEGIN HIDDEN")[0], names)
    local = minimize_scalar(lambda x: names["distance"](names["ln_gamma"], x, names["z1"]), bounds=(0, 1))
    assert local.fun > -1e-9 and names["lowest_distance"] < -0.01
