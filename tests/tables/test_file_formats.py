"""Archives, statistical packages' files, code pages, TabNet's tables, and the names that a user gives to columns."""

import bz2
import datetime
import gzip
import io
import lzma
import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.errors import collected_warnings
from scangpu.parameter_files.settings import Settings
from scangpu.tables import Column, compressed, match_ids, open_table
from scangpu.tables.column_names import warn_of_idle_column_names

CSV = b"region_id,cases\n01001,3\n01003,0\n"
FRAME = pd.DataFrame({"region_id": ["01001", "01003"], "cases": [3, 0]})


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def written(method, frame=FRAME):
    buffer = io.BytesIO()
    getattr(frame, method)(buffer, **{"write_index" if method == "to_stata" else "index": False})
    return buffer.getvalue()


def ids_of(table, name="region_id"):
    ids = table.column(name).ids()
    return ids.values[ids.codes].tolist()


def assert_is_frame(path):
    table = open_table(path, "data")
    assert (ids_of(table), table.column("cases").counts().tolist()) == (["01001", "01003"], [3, 0])


PACKED = {
    "zip": lambda: zipped({"a.csv": CSV}),
    "from a mac": lambda: zipped({"d/": "", "d/a.csv": CSV, "__MACOSX/d/._a.csv": b"\0\5", "d/.DS_Store": b"\0"}),
    "with its papers": lambda: zipped({"A.CSV": CSV, "README.txt": "hello", "codebook.pdf": "%PDF"}),
    "no suffix": lambda: zipped({"export": CSV}),
    "workbook": lambda: zipped({"a.xlsx": written("to_excel")}),
    "parquet": lambda: zipped({"a.parquet": written("to_parquet")}),
    "stata": lambda: zipped({"a.dta": written("to_stata")}),
    "gzip in zip": lambda: zipped({"a.csv.gz": gzip.compress(CSV)}),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
}


@pytest.mark.parametrize("form", PACKED)
def test_packed_tables(tmp_path, form):
    path = tmp_path / ("a" if form in ("bzip2", "xz") else "a.zip")
    path.write_bytes(PACKED[form]())
    assert_is_frame(path)


def test_choosing_in_a_zip(tmp_path):
    path = tmp_path / "a.zip"
    path.write_bytes(zipped({"1/a.csv": "x\n1", "2/a.csv": CSV, "2/b.csv": CSV, "c.xlsx": written("to_excel")}))
    for part in "2/a.csv", "b.csv", "c.xlsx#Sheet1":
        assert_is_frame(f"{path}#{part}")
    with sg.reading_options(sheet="b.csv"):
        assert_is_frame(path)
    for part, problem in ("", "several tables"), ("#a.csv", "no table 'a.csv'"):
        with pytest.raises(sg.InputError, match=f"{problem}; choose from '1/a.csv'"):
            open_table(f"{path}{part}", "data")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({}), "holds no table"),
        (zipped({"b.zip": zipped({"a.csv": CSV})}), "another archive"),
        (b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n", "a PDF"),
        (b"**COMPRESSED** \xff", "CPORT"),
        (np.random.default_rng(1).bytes(2000), "binary"),
        (b"\0" + np.random.default_rng(2).bytes(2000), "binary"),
        (np.random.default_rng(3).bytes(2000).replace(b"\0", b""), "binary"),
    ],
    ids=range(7),
)
def test_other_files_are_refused_with_no_word_of_code_pages(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(sg.InputError, match=cause):
        open_table(tmp_path / "file", "data")


@pytest.mark.parametrize("pack", [gzip.compress, lambda raw: zipped({"a.csv": raw})], ids=["gzip", "zip"])
def test_a_file_that_unpacks_beyond_memory_is_refused_before_it_is_held(tmp_path, monkeypatch, pack):
    (tmp_path / "file").write_bytes(pack(b"1,1\n" * 10**7))
    monkeypatch.setattr(compressed, "allowed_bytes", lambda _: 9 * 10**8)
    tracemalloc.start()
    try:
        with pytest.raises(sg.InputError, match=r"more than the 0\.9 GB"):
            open_table(tmp_path / "file", "data")
        assert tracemalloc.get_traced_memory()[1] < 25e6
    finally:
        tracemalloc.stop()


def test_parquet_and_workbooks_beyond_memory(tmp_path, monkeypatch):
    openpyxl = pytest.importorskip("openpyxl")
    pd.DataFrame({"cases": np.zeros(10**6)}).to_parquet(tmp_path / "a.parquet")
    book = openpyxl.load_workbook(io.BytesIO(written("to_excel")))
    book.active["ZZ20000"].number_format = "0.0"
    book.save(tmp_path / "formatted.xlsx")
    book.active["ZZ20000"] = 1
    book.save(tmp_path / "stray.xlsx")
    monkeypatch.setattr(compressed, "allowed_bytes", lambda _: 5 * 10**6)
    assert_is_frame(tmp_path / "formatted.xlsx")
    for name in "a.parquet", "stray.xlsx":
        with pytest.raises(sg.InputError, match="of memory"):
            open_table(tmp_path / name, "data")


def test_the_home_folder(tmp_path, monkeypatch):
    for variable in "HOME", "USERPROFILE":
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "a.zip").write_bytes(zipped({"a.csv": CSV, "b.csv": CSV}))
    (tmp_path / "a.prm").write_text('CaseFile=~/a.zip\nOther="a.zip"')
    assert_is_frame("~/a.zip#b.csv")
    settings = Settings(tmp_path / "a.prm")
    assert settings.file("CaseFile") == settings.file("Other") == tmp_path / "a.zip"


def write_statistical(frame, path, form, **options):
    if form.startswith("dta"):
        return frame.to_stata(path, write_index=False, version=int(form[3:]), convert_dates={"date": "td"}, **options)
    pyreadstat = pytest.importorskip("pyreadstat")
    if form in ("xpt5", "por"):
        frame = frame.rename(columns=lambda name: name[:8].upper())
    if form.startswith("xpt"):
        return pyreadstat.write_xport(frame, path, file_format_version=int(form[3:]), **options)
    if form == "por":
        return pyreadstat.write_por(frame, path, **options)
    return pyreadstat.write_sav(frame, path, compress=form == "zsav", **options)


@pytest.mark.parametrize("form", ["dta114", "dta117", "dta118", "xpt5", "xpt8", "sav", "zsav", "por"])
def test_statistical_packages(tmp_path, form):
    days = [datetime.date(2025, 3, 4), datetime.date(1959, 12, 31)]
    frame = FRAME.assign(node_id=[7.0, 330010.0], longitude=[0, -1.25], population=[1, np.nan])
    frame = frame.assign(date=pd.to_datetime(days) if form.startswith("dta") else days, remark=["a" * 16, ""])
    write_statistical(frame, tmp_path / "file", form)
    assert_is_frame(tmp_path / "file")
    table = open_table(tmp_path / "file", "data")
    assert list(map(repr, ids_of(table, "node_id"))) == ["7", "330010"]
    assert table.column("longitude").numbers().tolist() == [0, -1.25]
    assert table.column("date").dates().tolist() == days
    with pytest.raises(sg.InputError, match="1 missing"):
        table.column("population").numbers()
    write_statistical(frame[:0].astype({"date": "datetime64[ns]"}), tmp_path / "file", form)
    assert len(open_table(tmp_path / "file", "data")) == 0


@pytest.mark.parametrize("form", ["dta114", "dta118", "xpt5", "xpt8", "sav"])
def test_accents_in_statistical_files(tmp_path, form, recwarn):
    frame = FRAME.assign(region_id=["São João", "Niterói"], date=pd.Timestamp("2025-03-04"))
    write_statistical(frame, tmp_path / "file", form)
    assert ids_of(open_table(tmp_path / "file", "data")) == ["São João", "Niterói"]
    assert any("cp1252" in str(warning.message) for warning in recwarn) == (form == "dta114")


@pytest.mark.parametrize("form", ["dta118", "sav"])
def test_value_labels(tmp_path, form):
    frame = pd.DataFrame({"region_id": [1001, 1003], "node_id": [2, 1], "cases": [1, 0], "twice": [1, 2]})
    labels = {
        "region_id": {1001: "Autauga", 1003: "Baldwin"},
        "node_id": {1: "A00", 2: "B20"},
        "cases": {0: "no", 1: "yes"},
        "twice": {1: "Salem", 2: "Salem"},
    }
    option = "value_labels" if form == "dta118" else "variable_value_labels"
    write_statistical(frame.assign(date=pd.Timestamp("2025-03-04")), tmp_path / "file", form, **{option: labels})
    table = open_table(tmp_path / "file", "data")
    assert [ids_of(table, name) for name in labels] == [[1001, 1003], ["B20", "A00"], [1, 0], [1, 2]]
    assert (ids_of(table, "region_id (label)"), ids_of(table, "node_id (code)")) == (["Autauga", "Baldwin"], [2, 1])


def test_a_code_for_missing_is_no_count(tmp_path, monkeypatch):
    write_statistical(FRAME.assign(cases=[3, 999]), tmp_path / "file", "sav", missing_ranges={"cases": [999]})
    with pytest.raises(sg.InputError, match=r"1 missing value\(s\) \(row 2\)"):
        open_table(tmp_path / "file", "data").column("cases").counts()
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(sg.InputError, match=r"SPSS file needs pyreadstat.*\[spss\]"):
        open_table(tmp_path / "file", "data")


def test_a_transport_file_of_two_data_sets(tmp_path):
    for name, frame in ("ONE", FRAME[:1]), ("TWO", FRAME):
        write_statistical(frame, tmp_path / name, "xpt5", table_name=name)
    (tmp_path / "a.xpt").write_bytes((tmp_path / "ONE").read_bytes() + (tmp_path / "TWO").read_bytes()[240:])
    assert_is_frame(tmp_path / "a.xpt#TWO")
    with pytest.raises(sg.InputError, match="several data sets; choose from 'ONE', 'TWO'"):
        open_table(tmp_path / "a.xpt", "data")


PLACE_NAMES = {
    "cp1252": [
        *("São Gonçalo", "A Coruña", "Besançon", "Liège", "Gießen", "Tromsø", "Ærø", "Jyväskylä", "Forlì", "Võru"),
        *("Hafnarfjörður", "Nº de óbitos", "µg/m³", "£ per head", "Köln/Ñuñoa/Cantù/Århus/Guimarães/Sète"),
    ],
    "cp1250": ["Gdańsk", "Łódź", "Białystok", "Plzeň", "Děčín/Přerov", "Győr/Pécs", "Bačka/Đakovo", "Iaşi/Bacău"],
    "cp1254": ["Eskişehir/Ağrı/İzmir"],  # noqa: RUF001
    "cp1257": ["Panevėžys/Klaipėda/Biržų"],
    "cp1251": ["Москва", "Київ/Львів"],
    "cp1253": ["Αθήνα/Πάτρα/Βόλος"],
    "cp932": ["横浜市", "札幌市/仙台市/大阪市"],
    "cp949": ["서울특별시/부산/대구"],
    "gb18030": ["北京市/上海市/浙江省"],
    "cp950": ["臺北市/高雄市/新竹縣"],
}


@pytest.mark.parametrize("case", [str, str.upper])
@pytest.mark.parametrize("code_page", PLACE_NAMES)
def test_a_few_names_tell_the_code_page(tmp_path, code_page, case):
    for group in PLACE_NAMES[code_page]:
        names = case(group).encode(code_page, "replace").decode(code_page).split("/")
        (tmp_path / "file").write_bytes("".join(f"{name};1\n" for name in ["name", *names]).encode(code_page))
        if not "".join(names).isascii():
            with pytest.warns(sg.DataWarning, match="not UTF-8"):
                assert open_table(tmp_path / "file", "data").frame["name"].tolist() == names


def test_a_stray_byte_garbles_nothing_else(tmp_path):
    (tmp_path / "file").write_bytes("name,n\nSão Gonçalo,1\nMaricá,2\n".encode() + "Niterói,3\n".encode("cp1252"))
    with pytest.warns(sg.DataWarning, match="1 byte.*line 4"):
        assert ids_of(open_table(tmp_path / "file", "data"), "name") == ["São Gonçalo", "Maricá", "Niterói"]


def test_text_that_only_looks_the_same():
    assert open_table({"Munici\u0301pio": [1]}, "data").has("Município")
    assert Column("x", ["\uff13\uff0e\uff15"]).numbers().tolist() == [3.5]
    with pytest.warns(sg.DataWarning, match="accents are stored"):
        assert match_ids(["Sa\u0303o\u00a0Paulo", "Sao Paulo"], ["São Paulo"], "id").tolist() == [0, -1]


def test_a_tabnet_table(tmp_path):
    (tmp_path / "file").write_text(
        ' Óbitos - Rio\nÓbitos por Município\nPeríodo:2016\n"Município";"Óbitos"\n"330010 ANGRA DOS REIS";-\n'
        '"330030 BARRA DO PIRAÍ";4\n"Total";4\n Fonte: SIM\n Notas:\n Dados de 2015; sujeitos a revisão\n&\n',
        "cp1252",
    )
    with pytest.warns(sg.DataWarning) as caught, sg.reading_options(totals="drop", suppressed=2):
        table = open_table(tmp_path / "file", "data")
        assert table.column("Óbitos").counts().tolist() == [0, 4]
        assert match_ids(ids_of(table, "Município"), [330030, 330010], "id").tolist() == [1, 0]
    for part in "4 line(s) below", "1 value(s) written as a dash", "2 id(s) by the code":
        assert any(part in str(warning.message) for warning in caught)


@pytest.mark.parametrize("values", [["-", "1.200,0"], ["-", 1200], [" - ", 1200.0], pd.Categorical(["-", "1200"])])
def test_a_dash_is_a_count_of_none_but_no_coordinate(values):
    with pytest.warns(sg.DataWarning, match="dash"):
        assert Column("cases", values).counts().tolist() == [0, 1200]
    with pytest.raises(sg.InputError, match="non-numeric"):
        Column("x", values).numbers()


@pytest.mark.parametrize(
    ("wanted", "known", "found"),
    [
        (["P20   Hipóxia intra-uterina", "Total"], ["P2", "P20"], [1, -1]),
        (["P20-P29 Transtornos", "P20.1 - Hipóxia", "XVI. Afecções"], ["P20", "P20.1", "P20-P29", "XVI"], [2, 1, 3]),
        ([1001], ["01001 Autauga"], [0]),
        (["330030 BARRA DO PIRAI"], ["330030 Barra do Piraí"], [0]),
        (["07 North", "7 South"], ["7", "07"], [1, 0]),
        (["1 North", "1 South", "2 East"], [1, 2], [-1, -1, 1]),
    ],
)
def test_ids_of_code_and_name(wanted, known, found):
    with pytest.warns(sg.DataWarning, match="by the code"):
        assert match_ids(wanted, known, "id").tolist() == found


@pytest.mark.parametrize(
    ("wanted", "known"),
    [("New York", "New"), ("10 High St", "10 Low St"), ("A00 - A09 Gut", "A00"), ("15 to 19", 15), ("39 01", 39)],
)
def test_what_only_looks_like_a_code_and_a_name(wanted, known):
    assert match_ids([wanted], [known], "id").tolist() == [-1]


def test_a_code_that_is_taken_or_shared_matches_nothing():
    assert match_ids(["P20", "P20 rate"], ["P20"], "id").tolist() == [0, -1]
    assert match_ids([1], ["1 North", "1 South"], "id").tolist() == [-1]


def test_a_column_can_be_named_under_its_other_name():
    with sg.reading_options(columns={"count": "Deaths"}):
        assert open_table(FRAME.assign(Deaths=1), "data").header("cases") == "Deaths"


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"caess": "Deaths"}, "no column 'caess' is looked for. Did you mean 'cases'"),
        ({"Deaths": "cases"}, "comes first: cases=Deaths"),
        ({"cases": "Daeths"}, "no table that was read has the column 'Daeths'. Did you mean 'Deaths'"),
    ],
)
def test_a_name_for_a_column_that_has_no_effect(columns, message):
    with pytest.warns(sg.DataWarning, match=message) as caught, sg.reading_options(columns=columns):
        open_table(FRAME.assign(Deaths=1), "data").column("cases")
        with collected_warnings() as recorded:
            warn_of_idle_column_names()
    assert recorded == [str(warning.message) for warning in caught]
    with pytest.warns(sg.DataWarning, match=message), sg.reading_options(columns=columns):
        open_table(FRAME.assign(Deaths=1), "data").column("cases")


def test_names_for_other_tables_and_later_calls_are_in_order():
    with sg.reading_options(columns={"region_id": "fips", "Deaths": "n", "name": "County", "date": "Day"}):
        assert ids_of(open_table(FRAME, "regions")) == ["01001", "01003"]
        table = open_table({"FIPS": [5], "n": [2], "County": ["a"]}, "data")
        assert (ids_of(table), ids_of(table, "Deaths")) == ([5], [2])
        warn_of_idle_column_names()
        assert open_table({"Day": [1]}, "cases").has("date")


def test_a_missing_column_points_to_the_misspelled_name():
    with pytest.raises(sg.InputError, match="Did you mean 'location'"), sg.reading_options(columns={"locaton": "FIPS"}):
        open_table({"FIPS": [1]}, "cases").column("location")
