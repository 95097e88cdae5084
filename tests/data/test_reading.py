import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import markresight as mr
from markresight.data.checking import check

pytestmark = pytest.mark.filterwarnings("ignore::markresight.errors.DataWarning")
BIRDS = "id,sex,mass,y1,y2,y3,y4\n=a,F,1.5,2,0,,1\nb,M,NA,0,+0,3,*0\n"
INP = "/* a;\nb */\n/* x */ 01+0 1 0 2.5;\n/* y */ ..03 0 -2 1\nKnown Marks Group=1;\n1 1;"


@pytest.fixture
def write(tmp_path):
    def written(text, name="data.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return written


def test_inp_with_comments_losses_and_a_forgotten_semicolon(write):
    with pytest.warns(mr.DataWarning, match="Line 4 has no semicolon"):
        study = mr.read_inp(write(INP), groups={"sex": ["M", "F"]}, covariates=["mass"])
    assert study.cells.tolist() == [[1, -2], [-1, 3]]
    assert study.animals.to_dict("list") == {"freq": [1, -2], "id": ["x", "y"], "sex": ["M", "F"], "mass": [2.5, 1]}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_spreadsheets_habits_change_nothing(write, encoding):
    messy = "Birds, 2024\r\n\r\n" + BIRDS.replace(",", " ; ").replace("1.5", "1,5").replace("y1", "Y1")
    assert mr.read_table(write(messy, "b.csv", encoding)).fingerprint == mr.read_table(write(BIRDS)).fingerprint


def test_written_files_read_back_unchanged(write, tmp_path):
    study = mr.read_table(write(BIRDS), groups=["sex"], intervals=[1, 0.1, 2])
    surveys = study.to_csv(tmp_path / "out.csv")
    assert "'=a" in (tmp_path / "out.csv").read_text("utf-8")
    assert mr.read_table(tmp_path / "out.csv", surveys).fingerprint == study.fingerprint
    options = study.to_inp(tmp_path / "out.inp")
    assert mr.read_inp(tmp_path / "out.inp", **options).fingerprint == study.fingerprint


def test_pooling_and_reducing(write):
    study = mr.read_table(write(BIRDS), write("occasion,unmarked,interval\n1,1,0\n2,2,5\n3,3,0\n4,4,\n", "s.csv"))
    pooled = study.pool(2)
    assert pooled.cells.tolist() == [[2, 1], [-2, 3]]
    assert pooled.intervals.tolist() == [[5]]
    assert pooled.surveys["unmarked"].tolist() == [3, 7]
    assert study.to_binary().cells.tolist() == [[1, 0, -1, 1], [0, 0, 1, 0]]


def test_sightings_become_histories_and_totals(write):
    records = write("id,date\na,13/01/2024\nA,13/01/2024\nunmarked,20/01/2024\nb,20/01/2024\n")
    study = mr.read_table(records, animals=write("id,marked\na,2024-01-01\nb,2024-01-15\nc,2024-01-01\n", "a.csv"))
    assert study.cells.tolist() == [[2, 0], [-1, 1], [0, 0]]
    assert study.intervals.tolist() == [[7]]
    assert study.surveys["unmarked"].tolist() == [0, 1]


def test_lost_zeros_are_restored_where_the_surveys_give_the_length(write):
    study = mr.read_table(write("ch\n10\n101\n"), write("occasion\n1\n2\n3\n", "s.csv"))
    assert study.cells.tolist() == [[0, 1, 0], [1, 0, 1]]


@pytest.mark.parametrize(
    ("animals", "surveys", "message"),
    [
        ("ch\n10\n101\n", None, "line 3"),
        ("y1,y2\n1,-3\n", None, "not a count"),
        ("y1,y2,marked\n1,1,2\n", None, "before it is marked"),
        ("y1,mass\n1,2\n1,3\n1,4g\n", None, "'4g' is not a number"),
        ("y1\n1\n", "occasion,known_marks\n1,3\n", "occasion 1: 3 known marks"),
        ("y1\n1\n", "occasion,failed\n1,3\n2,4\n", "no survey 2"),
        ("y1\n1\n", "occasion,failed\n1,-3\n", "negative"),
        ("y1,site\n1,a\n", "occasion,site\n1,a\n1,b\n", "no animals have site"),
        ("y1,y2\n1,1\n", "occasion,date\n1,01/02/2024\n2,01/03/2024\n", "day or month"),
    ],
)
def test_bad_data_are_refused_with_the_cause(write, animals, surveys, message):
    report = check(write(animals), surveys=surveys and write(surveys, "s.csv"))
    assert not report.ok
    assert message in str(report)


def test_check_describes_good_data(write):
    text = str(check(write(BIRDS), groups=["sex"]))
    assert "Marked animals: 2" in text
    assert "without a value of 'mass': 1" in text


@given(st.booleans(), st.integers(0, 70), st.integers(0, 5), st.text('01.,;"\n -+*/ye\0', max_size=4))
def test_damaged_files_raise_only_data_errors(tmp_path_factory, inp, at, cut, added):
    text, path = INP if inp else BIRDS, tmp_path_factory.getbasetemp() / "damaged"
    path.write_text(text[:at] + added + text[at + cut :])
    with contextlib.suppress(mr.DataError):
        assert np.all((mr.read_inp if inp else mr.read_table)(path).freq != 0)
