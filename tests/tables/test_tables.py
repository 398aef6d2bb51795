import gzip
import io

import pandas as pd
import pytest
import rdata
from hypothesis import given
from hypothesis import strategies as st

import scangpu as sg
from scangpu.tables import Column, match_ids, open_table

CLEAN = "region_id,cases,x\n01001,1200,1.5\nNA,3,-2.25\n1E5,0,7\n"
FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
    "old line ends": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "thousands": CLEAN.replace("1200", '"1,200"').encode(),
    "headers": CLEAN.replace("region_id,cases", " Region ID , CASES").encode(),
    "title and gaps": ("Deaths\n\n" + CLEAN.replace("\n", "\n,,\n")).encode(),
    "trailing commas": CLEAN.replace("\n", ",\n").encode(),
    "a title with commas": ("Deaths, by town, 2016\n" + CLEAN).encode(),
    "two rows of headers": (",Outcome,Place\n" + CLEAN).encode(),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
}


def assert_is_clean(path):
    table = open_table(path, "data")
    ids = table.column("region_id").ids()
    assert ids.values[ids.codes].tolist() == ["01001", "NA", "1E5"]
    assert table.column("cases").counts().tolist() == [1200, 3, 0]
    assert table.column("x").numbers().tolist() == [1.5, -2.25, 7]


@pytest.mark.parametrize("form", FORMS)
def test_text_as_people_save_it(tmp_path, form):
    (tmp_path / "file").write_bytes(FORMS[form])
    assert_is_clean(tmp_path / "file")


@pytest.mark.parametrize(("note", "warning"), [(b"\nSource: us\n", "notes"), (b"Source: caf\xe9\n", "1252|notes")])
def test_notes_and_code_pages_are_announced(tmp_path, note, warning):
    (tmp_path / "file").write_bytes(CLEAN.encode() + note)
    with pytest.warns(sg.DataWarning, match=warning):
        assert_is_clean(tmp_path / "file")


def test_workbooks_and_r_files(tmp_path):
    frame = pd.DataFrame({"region_id": ["01001", "NA", "1E5"], "cases": [1200, 3, 0], "x": [1.5, -2.25, 7]})
    frame.to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    rdata.write_rds(tmp_path / "a.rds", frame.astype({"region_id": "string[python]"}))
    assert_is_clean(tmp_path / "a.xlsx")
    assert_is_clean(tmp_path / "a.rds")


def test_what_is_ambiguous_names_its_option():
    counts, dates = Column("cases", ["2.000", "7"]), Column("date", ["03/04/2025"])
    for convert, option in (counts.counts, "--decimal"), (dates.dates, "--date-format"):
        with pytest.raises(sg.InputError, match=option):
            convert()
    with sg.reading_options(decimal=",", date_format="%d/%m/%Y"):
        assert (counts.counts().tolist(), str(dates.dates()[0])) == ([2000, 7], "2025-04-03")


@pytest.mark.parametrize("written", ["13/01/2025", "1/13/25", "13.01.2025", "13 Jan 2025", "2025/1/13", 20250113])
def test_spellings_of_dates(written):
    assert str(Column("date", [written]).dates()[0]) == "2025-01-13"


def test_an_exponent_is_not_ambiguous():
    assert Column("count", ["1.500E+03"]).counts().tolist() == [1500]


def test_a_zone_shifts_no_date():
    with pytest.warns(sg.DataWarning, match="time zone"):
        assert str(Column("date", ["2025-01-01T23:30:00-05:00"]).dates()[0]) == "2025-01-01"


def test_a_long_row_is_refused(tmp_path):
    (tmp_path / "file").write_text(CLEAN + "9,1,200,3\n")
    with pytest.raises(sg.InputError, match="line 5"):
        open_table(tmp_path / "file", "data")


def test_ids_that_a_spreadsheet_changed():
    with pytest.warns(sg.DataWarning, match="leading zeros"):
        assert match_ids([1001, "1003.0", 7], ["01001", "01003", "07", "007"], "id").tolist() == [0, 1, -1]


@pytest.mark.parametrize("formatted", ["39,010", "39\u00a0010", "39'010", "3.9010E+04", "3,901000e+04"])
def test_ids_in_a_number_format(formatted):
    with pytest.warns(sg.DataWarning, match="number format"):
        assert match_ids([formatted], [3901, 39010], "id").tolist() == [1]


@pytest.mark.parametrize("other", ["3.901E+04", "3.90105E+04", "39.010", "3901E1", "390,10"])
def test_ids_that_lost_digits_or_may_be_codes_match_nothing(other):
    assert match_ids([other], [3901, 39010], "id").tolist() == [-1]


@pytest.mark.filterwarnings("ignore::scangpu.errors.DataWarning")
@given(st.binary(max_size=60) | st.text('ab1.,;"\n\t ', max_size=60).map(str.encode))
def test_any_bytes_give_a_table_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any"
    path.write_bytes(content)
    try:
        assert open_table(path, "data").frame.columns.is_unique
    except sg.InputError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["São João", "Niterói"]),
        ("cp1252", ["Köln", "Straße", "L\u2019Haÿ-les-Roses"]),
        ("cp1250", ["Łódź", "Wrocław", "Białystok", "Poznań", "Częstochowa", "Gdańsk"]),
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург", "Нижний Новгород", "Красноярск", "Челябинск"]),
        ("cp932", ["さいたま市", "つくば市", "東京都", "ひたちなか市", "いわき市", "横浜市"]),
    ],
)
def test_code_pages(tmp_path, encoding, names):
    (tmp_path / "file").write_bytes("".join(f"{name},1\n" for name in ["name", *names]).encode(encoding))
    with pytest.warns(sg.DataWarning, match=f"{encoding}.*--encoding"):
        assert open_table(tmp_path / "file", "data").frame["name"].tolist() == names
    with sg.reading_options(encoding=encoding):
        assert open_table(tmp_path / "file", "data").frame["name"].tolist() == names


@pytest.mark.parametrize(
    "note",
    [
        "Source: us, 2016, revised, again",
        "\nCounts are provisional, and may change",
        "Exported on Monday\nby,",
        "* Estimated",
    ],
)
def test_notes_of_every_shape(tmp_path, note):
    (tmp_path / "file").write_text(CLEAN + note)
    with pytest.warns(sg.DataWarning, match="notes"):
        assert_is_clean(tmp_path / "file")


@pytest.mark.parametrize("root", ["All", "Chapter: all causes of death"])
def test_a_root_in_the_last_row_is_no_note(tmp_path, root):
    (tmp_path / "file").write_text(f"node_id,parent_id\n*U01,{root}\n\n{root},\n")
    assert open_table(tmp_path / "file", "tree").frame["node_id"].tolist() == ["*U01", root]


def test_a_title_as_wide_as_a_header_of_unknown_names(tmp_path):
    (tmp_path / "file").write_text("Deaths, 2016\nplace,deaths\na,1\n")
    for options in {"header_row": 2}, {"columns": {"region_id": "place", "cases": "deaths"}}:
        with sg.reading_options(**options):
            assert open_table(tmp_path / "file", "data").column("deaths").counts().tolist() == [1]


def test_a_repeated_name_is_refused_only_if_it_is_used(tmp_path):
    (tmp_path / "file").write_text("cases,rate,rate\n1,2,3\n")
    table = open_table(tmp_path / "file", "data")
    assert table.column("cases").counts().tolist() == [1]
    with pytest.raises(sg.InputError, match="several columns"):
        table.column("rate")
    assert table.column("rate #2").counts().tolist() == [3]


def test_a_sheet_of_notes_beside_the_table(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["Exported today"]}).to_excel(book, sheet_name="Read me", index=False, startcol=1)
        pd.DataFrame({"region_id": ["a"], "cases": [4]}).to_excel(book, sheet_name="Data", index=False)
    with pytest.warns(sg.DataWarning, match="'Data' is read.*notes: 'Read me'"):
        assert open_table(tmp_path / "a.xlsx", "data").column("cases").counts().tolist() == [4]
    assert open_table(tmp_path / "a.xlsx#Read me", "data").has("About")


def test_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame().to_excel(book, sheet_name="Empty")
        for name, cases in ("One", 1), ("Two", 2):
            pd.DataFrame({"cases": [cases], "date": [pd.Timestamp("2025-03-04")]}).to_excel(
                book, sheet_name=name, index=False
            )
    with pytest.raises(sg.InputError, match=r"several sheets; choose from 'One', 'Two' .*--sheet"):
        open_table(tmp_path / "a.xlsx", "data")
    with sg.reading_options(sheet="One"):
        tables = [open_table(tmp_path / name, "data") for name in ("a.xlsx", "a.xlsx#Two")]
    assert [table.column("cases").counts()[0] for table in tables] == [1, 2]
    assert str(tables[0].column("date").dates()[0]) == "2025-03-04"


@pytest.mark.parametrize(
    "options",
    [
        {"totals": "sum"},
        {"suppressed": -1},
        {"encoding": "latin-99"},
        {"columns": "x"},
        {"cumulative": "no"},
        {"skip": 1},
    ],
)
def test_bad_reading_options(options):
    with pytest.raises(sg.InputError, match=next(iter(options))), sg.reading_options(**options):
        pass


@pytest.fixture(scope="module")
def formats(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    frame = pd.read_csv(io.StringIO(CLEAN), dtype={"region_id": "string[python]"}, keep_default_na=False)
    frame.to_csv(folder / "a.csv.gz", index=False)
    frame.to_excel(folder / "a.xlsx", index=False)
    frame.to_parquet(folder / "a.parquet")
    rdata.write_rda(folder / "a.rda", {"frame": frame})
    return sorted(folder.iterdir())


def test_each_format(formats):
    for path in formats:
        assert_is_clean(path)


@pytest.mark.filterwarnings("ignore::scangpu.errors.DataWarning")
@given(st.integers(0, 3), st.floats(0, 1), st.binary(max_size=9), st.booleans())
def test_a_damaged_file_gives_a_table_or_an_input_error(formats, which, where, rubbish, truncated):
    raw, path = formats[which].read_bytes(), formats[which].parent.with_name("damaged" + formats[which].suffix)
    cut = int(where * len(raw))
    path.write_bytes(raw[:cut] + rubbish + (b"" if truncated else raw[cut + len(rubbish) :]))
    try:
        assert open_table(path, "data").frame.columns.is_unique
    except sg.InputError as error:
        assert str(path) in str(error)


@given(st.lists(st.integers(1000, 10**9), min_size=1, max_size=5), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_are_read_rightly_or_refused(values, marks):
    for decimals in 0, 2:
        written = [f"{value:,.{decimals}f}".translate(str.maketrans(",.", marks)) for value in values]
        try:
            assert Column("cases", written, decimal=None).counts().tolist() == values
        except sg.InputError as error:
            assert (decimals, "--decimal" in str(error)) == (0, True)


@pytest.mark.parametrize(
    "written", ["1/13/2025 0:00", "13/01/2025 11:30:00 PM", "13JAN2025", "Monday, January 13, 2025"]
)
def test_dates_as_other_programs_write_them(written):
    assert str(Column("date", [written]).dates()[0]) == "2025-01-13"


def test_a_spreadsheets_day_numbers():
    with pytest.raises(sg.InputError, match="'excel'"):
        Column("date", [45670]).dates()
    with sg.reading_options(date_format="excel"):
        assert str(Column("date", [45670]).dates()[0]) == "2025-01-13"


def test_places_that_were_taken_for_decimals():
    column = Column("id", ["10.0", "9.0", "10.0"])
    assert (column.places().values.tolist(), column.places().codes.tolist()) == ([9, 10], [1, 0, 1])
    assert column.ids().values.tolist() == ["10.0", "9.0"]
    assert Column("id", ["10.0", "9.1"]).places().values.tolist() == ["10.0", "9.1"]


def test_lines_padded_to_a_spreadsheets_last_column(tmp_path):
    (tmp_path / "file").write_text(CLEAN.replace("\n", "," * 16_381 + "\r\n"))
    assert_is_clean(tmp_path / "file")


@pytest.mark.parametrize("content", ["a," * 100_000, "a," * 5000 + "\n1" * 50_000], ids=["wide", "ragged"])
def test_a_file_that_would_fill_memory_with_empty_cells_is_refused(tmp_path, content):
    (tmp_path / "file").write_text(content)
    with pytest.raises(sg.InputError, match="too many"):
        open_table(tmp_path / "file", "data")
