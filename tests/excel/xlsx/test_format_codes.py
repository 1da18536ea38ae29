import pytest

from projection.excel.xlsx.format_codes import excel_format


@pytest.mark.parametrize(
    "code",
    [
        *("0", "#,##0.00", "0.0%", "0.000E+00", "General", "@", "# ?/?", "#,##0,,"),
        *("yyyy-mm-dd", "d mmm yy", "[h]:mm:ss.00", "£#,##0", "[$€-407] #,##0.00", '0.0"x"'),
        *('"EUR "#,##0;[Red]("EUR "#,##0)', '[>=1000]0,"k";0', '"yes";;"no"'),
        '_(* #,##0_);_(* \\(#,##0\\);_(* "-"_);_(@_)',
    ],
)
def test_a_format_of_excel_is_kept(code):
    assert excel_format(code) == code


@pytest.mark.parametrize(
    ("python", "excel"),
    [
        ("{:,.2f}", "#,##0.00"),
        (",.0f", "#,##0"),
        ("%.3f", "0.000"),
        ("{:.1%}", "0.0%"),
        ("{:.0%}", "0%"),
        (".2%", "0.00%"),
        ("{:,d}", "#,##0"),
    ],
)
def test_a_format_of_python_is_translated(python, excel):
    assert excel_format(python) == excel


@pytest.mark.parametrize(
    "code",
    [
        *('0.00"', '"EUR 0', "[Red0", "[Pink]0", "0\\", "0;0;0;@;0", "0.0 years", "money", "{}"),
        *("%Y-%m-%d", "{:>10.0f}", "0\n", "0" * 300, "%", "", 2, str, None),
    ],
)
def test_anything_else_is_no_format(code):
    assert excel_format(code) is None
