from click.testing import CliRunner

from projection.cli.app import app
from tests.readers.files import save


def shown(*arguments):
    result = CliRunner().invoke(app, ["table", *map(str, arguments)])
    return result.exit_code, [" ".join(line.split()) for line in result.output.splitlines()]


def test_a_table_shows_its_keys_ranges_blanks_and_rates(tmp_path):
    path = save(tmp_path, "Age,M,F\n40,1.2,\n41-45,1.5,1.1\n", "t.csv")
    status, lines = shown(path, "--set", "scale=0.001")
    assert (status, lines[0]) == (0, "t.csv: 3 rates by age, sex")
    expected = ["1 blank cell, with no rate", "age 40, 41-45", "rate 0.0011 to 0.0015"]
    assert {*expected, "41-45 F 0.0011 row 3, column F"} <= set(lines)


def test_points_show_their_columns(tmp_path):
    status, lines = shown(save(tmp_path, "Title\nPoint ID;Sum Assured\n1;1.000,5\n2;\n3;x\n"))
    assert status == 0
    assert lines[0] == "points.csv: 3 rows of model points in 2 columns, under the header in row 2"
    assert lines[-1] == "sum_assured Sum Assured 1 1000.5 to 1000.5; x"


def test_an_error_is_a_message(tmp_path):
    status, lines = shown(save(tmp_path, "age,a,b\n1,0.1,0.2\n"), "--column", "c")
    assert status == 1
    assert "column names the column 'c', which is not there" in lines[0]
