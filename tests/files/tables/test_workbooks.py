import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt
from numpy.testing import assert_allclose

from jfatigue.core.errors import InputError
from jfatigue.files.coupons import read_coupon_table
from jfatigue.files.tables.workbooks.formats import formatted
from tests.conftest import ROOT, silent_on, warns_of

FAULTS, SAMPLES = ROOT / "tests/files/faults/tables", ROOT / "tests/files/samples"
in_each_format = pytest.mark.parametrize("name", ["calc.xlsx", "calc.xls", "calc.ods"])


@pytest.fixture
def workbook(tmp_path):
    def save(rows, merges=(), formats=None, others=None):
        book = openpyxl.Workbook()
        for title, content in {"Sheet": rows, **(others or {})}.items():
            sheet = book[title] if title in book else book.create_sheet(title)
            for row in content:
                sheet.append(row)
        for cells in merges:
            book.active.merge_cells(cells)
        for cell, code in (formats or {}).items():
            book.active[cell].number_format = code
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return save


def write_ods(path, rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        table = f'<table:table table:name="a">{rows}</table:table>'
        archive.writestr(
            "content.xml", f"<office:spreadsheet {spaces}>{table}</office:spreadsheet>"
        )
    return path


@in_each_format
def test_a_workbook_saved_by_libreoffice(name):
    with silent_on("formulas-all-zero", "merged-row", "other-sheet", "unused-formula-column"):
        table = read_coupon_table(SAMPLES / name, batch="Lot")
    assert_allclose([table.amplitude, table.R], [[315, 306, 252, 243], [0.1] * 4])
    assert table.cycles.tolist() == [41000, 52000, 1310000, 4120000]
    assert table.runout.tolist() == [False, False, True, True]
    assert (table.unit, table.batch) == ("MPa", ("x", "x", "y", "y"))
    assert read_coupon_table(SAMPLES / name, where={"Lot": "y"}).labels == ("A3", "A4")
    assert read_coupon_table(SAMPLES / name, rows="7").runout.tolist() == [True]
    with pytest.raises(InputError, match="'2023-03-15"):
        read_coupon_table(SAMPLES / name, columns={"cycles": "Date"})


@in_each_format
def test_number_formats_saved_by_libreoffice(name):
    def read(cycles, **options):
        roles = {"cycles": cycles, "mean": "Zero", "runout": "Empty"}
        return read_coupon_table(SAMPLES / name, sheet="Formats", columns=roles, **options)

    table = read("Bound", control="strain")
    assert (table.runout.tolist(), table.mean.tolist()) == ([False, True], [0, 0])
    assert table.strain_amplitude.tolist() == [0.005, 0.0025]
    with pytest.raises(InputError, match="shows it as '41'"):
        read("Scaled")
    with pytest.raises(InputError, match="shows it as .41000 .run-out"):
        read("Worded")


def test_a_merged_cell_counts_for_each_of_its_rows():
    assert read_coupon_table(FAULTS / "merged-runout.xlsx").runout.tolist() == [0] * 4 + [1] * 3


def test_merged_cells_in_every_role(workbook):
    rows = [["Smax", "R", "N", "Surface"], [400, 0.1, 5100, "peened"], [None, None, 6200], [300]]
    path = workbook(rows, ["A2:A3", "B2:B4", "C3:C4", "D2:D4"])
    table = read_coupon_table(path, treatment="Surface")
    assert_allclose([table.max_stress, table.R], [[400, 400, 300], [0.1] * 3])
    assert (table.cycles.tolist(), table.treatment) == ([5100, 6200, 6200], ("peened",) * 3)


def test_a_test_that_spans_two_rows(workbook):
    rows = [["Sa", "N", "Note"], [400, 5100, "a"], [None, None, "b"], [300, 6200]]
    with warns_of("merged-row", match="row 3"):
        read_coupon_table(workbook(rows, ["A2:A3", "B2:B3"]), R=-1)
    rows[2] = []
    assert len(read_coupon_table(workbook(rows, ["A2:A3", "B2:B3"]), R=-1)) == 2


@pytest.mark.parametrize(
    "name, options",
    [
        ("uncalculated-mean.xlsx", {}),
        ("uncalculated-mean.xlsx", {"columns": {"runout": None}}),
        ("uncalculated-runout.xlsx", {}),
        ("uncalculated-runout.xlsx", {"runout_flag": 1}),
        ("uncalculated-runout.xlsx", {"runout_limit": 1e6}),
        ("uncalculated-runout.xlsx", {"where": {"Runout": 0}}),
        ("uncalculated-runout.xlsx", {"columns": {"runout": None}, "treatment": "Runout"}),
    ],
)
def test_formulas_with_no_result_are_refused(name, options):
    with pytest.raises(InputError, match="no stored result.*Open the workbook.*save"):
        read_coupon_table(FAULTS / name, **options)


def test_formulas_with_no_result_in_other_writers_and_places(tmp_path, workbook):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for row, cells in enumerate([["Sa", "N", "Runout"], [300, 5100, xlwt.Formula("B2>1000")]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(tmp_path / "t.xls")
    text = "<table:table-cell><text:p>{}</text:p></table:table-cell>".format
    ods = write_ods(
        tmp_path / "t.ods",
        f"<table:table-row>{text('Sa')}{text('N')}{text('Runout')}</table:table-row>"
        f"<table:table-row>{text(300)}{text(5100)}"
        '<table:table-cell table:formula="of:=1"/></table:table-row>',
    )
    for path in (tmp_path / "t.xls", ods):
        with pytest.raises(InputError, match="no stored result"):
            read_coupon_table(path, R=-1)
    for rows in ([["=1", "=2"], [3, 4]], [[3, 4], ["=1", "=2"]], [["=1", "=2"]]):
        with pytest.raises(InputError, match="no stored result"):
            read_coupon_table(workbook([["Sa", "N"], *rows]), R=-1)


def test_formulas_that_do_no_harm(tmp_path, workbook):
    with xlsxwriter.Workbook(tmp_path / "given.xlsx") as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([["Sa", "N", "Sm"], [300, 5100], [200, 6200]]):
            sheet.write_row(row, 0, cells)
        sheet.write_formula("C2", "=300-A2", value=0)
        sheet.write_formula("C3", "=300-A3", value=100)
    assert read_coupon_table(tmp_path / "given.xlsx").mean.tolist() == [0, 100]
    with warns_of("unused-formula-column", match="Check"):
        assert len(read_coupon_table(workbook([["Sa", "N", "Check"], [3, 51, "=B2"]]), R=-1)) == 1


def test_placeholders_that_libreoffice_kept():
    with warns_of("formulas-all-zero"):
        read_coupon_table(SAMPLES / "resaved-placeholders.ods")


def test_a_format_that_scales_is_refused():
    with pytest.raises(InputError, match="row 2, column 'kcycles'.*shows it as '41'"):
        read_coupon_table(FAULTS / "scaled-format.xlsx")


@pytest.mark.parametrize("code", ["0,", "0.0,,", "#,##0,.0", '0"000"', '"-"0', '0" RO"', '"none"'])
def test_formats_that_change_a_cell(code):
    assert formatted(41000.0, code)[1].kind == "flaw"


@pytest.mark.parametrize("value", [41000.0, 0.0, -5.0])
@pytest.mark.parametrize(
    "code",
    [
        *("General", "#,##0", "0.00E+00", "##0.0E+0", "#,##0_);[Red](#,##0)", "0;[Red]0", "# ?/?"),
        *('_(* #,##0_);_(* \\(#,##0\\);_(* "-"_);_(@_)', "[$-409]0.0", '0" cycles"', "+0;-0;0"),
        *("#\\ ##0", "0.", ";;;", "#,##0.00\\ _€;\\-#,##0.00\\ _€"),
    ],
)
def test_formats_that_change_nothing(value, code):
    assert formatted(value, code) == (value, None)


def test_a_format_that_hides_the_sign():
    assert formatted(-1.0, "0;0")[1].kind == "flaw"


def test_a_format_is_read_with_its_heading(workbook):
    def read(heading, cell, code):
        return read_coupon_table(workbook([heading, [300, 41000]], formats={cell: code}), R=-1)

    assert read(["Sa", "Cycles"], "B2", '0,"k"').cycles.tolist() == [41000]
    assert read(["Sa", "Cycles"], "A2", '0" ksi"').unit == "ksi"
    for heading, cell, code, message in [
        (["Sa", "kcycles"], "B2", '0,"k"', "41k"),
        (["Sa (MPa)", "N"], "A2", '0" ksi"', "names the units"),
        (["Sa", "N"], "A2", '0" kN"', "not a stress unit|no column is headed as a stress"),
        (["Sa", "N"], "A2", "0%", "number format"),
    ]:
        with pytest.raises(InputError, match=message):
            read(heading, cell, code)


def test_stray_numbers_do_not_hide_a_sheet():
    with pytest.raises(InputError, match="'Tests', 'Scratch'.*--sheet"):
        read_coupon_table(FAULTS / "side-numbers.xlsx")
    table = read_coupon_table(FAULTS / "side-numbers.xlsx", sheet="Tests")
    assert table.cycles.tolist() == [5200, 18300, 74100, 402000]


@pytest.mark.parametrize(
    "beside",
    [
        [[7]],
        [[None, 0, 2.5], [None, 1, 3.5], [None, 2, 4.5]],
        [[None, "E", 206000], [None, "Rm", 750]],
        [[None, i, 2 * i, 3 * i, 4 * i] for i in range(7)],
    ],
)
@pytest.mark.parametrize("on_the_left", [False, True])
def test_numbers_beside_a_table(workbook, beside, on_the_left):
    tests = [["Sa (MPa)", "R", "Nf"], [410, -1, 5200], [350, -1, 18300], [290, -1, 74100]]
    rows = []
    for i in range(max(len(tests), len(beside))):
        own = tests[i] if i < len(tests) else [None] * 3
        other = (beside[i] if i < len(beside) else []) + [None] * len(beside[0])
        other = other[: len(beside[0])]
        rows.append(other[::-1] + own if on_the_left else own + other)
    assert read_coupon_table(workbook(rows)).cycles.tolist() == [5200, 18300, 74100]


def test_a_longer_sheet_with_unknown_headings_is_mentioned(workbook):
    others = {"Data": [["Belastning", "Levetid"], [400, 5100], [300, 6200]]}
    with warns_of("other-sheet", match="'Data'"):
        read_coupon_table(workbook([["Sa", "N"], [500, 1100]], others=others), R=-1)


def test_repeats_without_end_are_refused(tmp_path):
    cell = '<table:table-cell table:number-columns-repeated="{}" office:value-type="float" '
    row = f'<table:table-row table:number-rows-repeated="{{}}">{cell}office:value="1"/>'
    for rows, columns in [(10**9, 1), (1, 10**9), (99_999, 499)]:
        path = write_ods(tmp_path / "t.ods", row.format(rows, columns) + "</table:table-row>")
        with pytest.raises(InputError, match="limit"):
            read_coupon_table(path)
