import gzip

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


@pytest.mark.filterwarnings("ignore::scangpu.errors.DataWarning")
@given(st.binary(max_size=60) | st.text('ab1.,;"\n\t ', max_size=60).map(str.encode))
def test_any_bytes_give_a_table_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any"
    path.write_bytes(content)
    try:
        assert open_table(path, "data").frame.columns.is_unique
    except sg.InputError as error:
        assert str(path) in str(error)
