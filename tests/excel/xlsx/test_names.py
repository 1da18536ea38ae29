import pytest

from projection.excel.xlsx.names import DefinedNames, SheetNames


@pytest.mark.parametrize(
    "name",
    [
        *("q1", "tax2024", "r", "RC", "R1C1", "true", "z1s1"),
        *("c1_factor", "C3_capital", "r1_rate", "rc2_x", "r2d2"),
        *("print_area", "Print_Titles", "database", "auto_open"),
    ],
)
def test_a_name_that_excel_would_misread_gets_an_underscore(name):
    assert DefinedNames().claim(name) == f"_{name}"


@pytest.mark.parametrize("name", ["rate", "b1_factor", "c_1", "claims1_", "größe", "利率"])
def test_other_names_are_kept(name):
    assert DefinedNames().claim(name) == name


def test_names_are_mended_and_kept_apart():
    names = DefinedNames()
    wanted = ["lx", "Lx", "sales channel", "area m²", "_q1", "q1", "a_x0041_b"]
    given = ["lx", "Lx_2", "sales_channel", "area_m_", "_q1", "_q1_2", "a_.x0041_b"]
    assert [names.claim(name) for name in wanted] == given


def test_a_sheet_avoids_the_names_that_excel_keeps_or_misreads():
    names = SheetNames()
    wanted = ["History", "true", "rc1_rate", "c1_rate"]
    assert [names.claim(n) for n in wanted] == ["History~2", "true~2", "rc1_rate", "c1_rate"]
