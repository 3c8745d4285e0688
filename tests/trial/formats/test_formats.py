import bz2
import datetime
import gzip
import json
import lzma
import struct
import zipfile
import zlib

import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata

from nadirfit.errors import InputError
from nadirfit.plan.data import Source
from nadirfit.trial.formats import limits, r_data, read_file
from nadirfit.trial.table import tabulate

TEXT = "id,site,size\n007,Zürich,1.5\n8,Besançon,0\n"
CELLS = [["007", "8"], ["Zürich", "Besançon"], ["1.5", "0"]]
FRAME = pd.DataFrame({"id": CELLS[0], "site": CELLS[1], "size": [1.5, 0.0]})
WANTED = {"id", "site", "size"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.xlsx"  # the name says nothing of the format


def table(path, content=None, **keys):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    source = Source(**keys)
    return tabulate(read_file(path, "f", source, WANTED), "scans", "f", source)


def cells(path, content=None, **keys):
    found = table(path, content, **keys)
    return [list(found.find(name).text) for name in ("id", "site", "size")]


def refusal(path, content=None, **keys):
    with pytest.raises(InputError) as error:
        table(path, content, **keys)
    return str(error.value)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        TEXT.encode("utf-16-le"),
        TEXT.encode().replace("ç".encode(), b"\xe7"),
        TEXT.replace("ü", "u\u0308").replace("007", "007\0"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", "\r\n") + "\x1a",
        TEXT.replace("\n", ",\n"),
        *(TEXT.replace(",", separator) for separator in ("\t", ";", "|", " , ")),
        "sep=;\n" + TEXT.replace(",", ";"),
        'Table 14.2: size, by "site\nid\n\n,,\n' + TEXT.replace("\n8", "\n\n,,\n8") + "\n\n",
        TEXT.replace("id,site,size", '"ID", "Site ",SIZE\xa0'),
        gzip.compress(TEXT.encode("utf-16")),
    ],
    ids=lambda content: "",
)
def test_ordinary_text_reads_as_clean_text(path, content):
    assert cells(path, content) == CELLS


def test_rows_are_numbered_as_in_an_editor(path):
    assert list(table(path, 'Title\n\nid,site,size\n1,"two\nlines",1\n\n2,b,2\n').rows) == [4, 7]


def test_a_stated_encoding(path):
    content = TEXT.replace("Zürich", "東京").replace("ç", "c").encode("shift_jis")
    assert cells(path, content, encoding="shift_jis")[1][0] == "東京"
    assert "row 2: is not text in utf-8" in refusal(path, content, encoding="utf-8")


def test_a_guessed_encoding_is_pointed_out(files):
    files.patients["group"] = ["Zürich", "Basel"] * 12
    files.patients.to_csv(files.folder / "old.csv", index=False, encoding="cp1252")
    (warning,) = files.read(patients={"file": "old.csv"}, model={"survival": "group"}).warnings
    assert "read as Windows-1252, which gives 'Zürich'" in warning


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT + "9,Bern,1,5\n", "row 4: more cells than the header's 3"),
        (TEXT + "9,Bern,\n10,2.5\n", "row 5: fewer cells"),
        (TEXT.replace("Zürich", '"Zürich'), "row 2: a quotation mark is left open"),
        (b"\xd0\xcf\x11\xe0....", "old (.xls) or password-protected"),
        (b"**COMPRESSED** **COMPRESSED**", "CPORT"),
        (gzip.compress(TEXT.encode())[:-9], "damaged or cut short"),
        (b"PK\3\4 and no more", "damaged or cut short"),
        (FRAME.to_parquet()[:-20], "damaged or cut short"),
        (bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011"), "damaged"),
        (bytes(range(256)), "is not text"),
        ('{"id": [1]}', "no Dataset-JSON"),
        ('{"columns": [{"name": "id"}], "rows": [[1]], "records": 2}', "'2' records, but has 1"),
        ('{"columns": [{"name": "id"}]}\n[1]\n[1, 2]', "row 2: is not a list of 1 values"),
        ('{"columns": [{"name": "id"}]}\n[1]\n[1', "line 3: is not valid JSON"),
        ('{"datasetJSONVersion": "2.0"}', "Export it as version 1.1"),
    ],
    ids=lambda value: "",
)
def test_damaged_and_unsupported_files(path, content, message):
    assert message in refusal(path, content)


def test_rows_whose_empty_end_is_left_off(path):
    assert cells(path, TEXT + "9,Bern\n")[2] == ["1.5", "0", ""]
    assert "row 4" in read_file(path, "f", Source(), WANTED).warnings[0]


def test_columns_of_one_name(path):
    found = table(path, "id,ID,size,size,site,site\n1,2,3,4,a,a\n")
    assert found.find("ID").text[0] == "2" and found.find("site").text[0] == "a"
    with pytest.raises(InputError, match="could each be 'size', and they differ"):
        found.find("size")


def test_dataset_json_1_0(path):
    group = {"items": [{"name": name} for name in FRAME], "itemData": FRAME.to_numpy().tolist()}
    assert cells(path, json.dumps({"clinicalData": {"itemGroupData": {"IG.X": group}}})) == CELLS


def test_sas_transport(path):
    pyreadstat.write_xport(FRAME, str(path), file_format_version=5)
    raw = path.read_bytes()
    assert cells(path) == cells(path, gzip.compress(raw)) == CELLS
    older = raw.replace("Zürich".encode(), b"Z\xfcrich ")
    assert cells(path, older.replace("Besançon".encode(), b"Besan\xe7on ")) == CELLS
    assert "cut short" in refusal(path, raw[:-30])
    assert "several data sets" in refusal(path, raw + raw[240:])


@pytest.mark.parametrize(("version", "frame"), [(5, FRAME.assign(n="x")), (8, FRAME)])
def test_sas_transport_that_is_cut_at_the_end_of_a_record(path, version, frame):
    pyreadstat.write_xport(pd.concat([frame] * 20), str(path), file_format_version=version)
    assert len(table(path)) == 40
    assert "ends before its last row" in refusal(path, path.read_bytes()[:-80])


class TestWorkbooks:
    ROWS = [list(FRAME), *FRAME.to_numpy().tolist()]

    def test_the_sheet_and_header_are_found(self, path):
        shifted = [[None, *row] for row in self.ROWS]
        workbook(path, Notes=[["Read me"]], Data=[[], [None, "Listing"], *shifted])
        assert cells(path) == CELLS and list(table(path).rows) == [4, 5]

    def test_two_likely_sheets(self, path):
        workbook(path, June=self.ROWS[:2], July=self.ROWS)
        assert "could be on sheets 'June', 'July'" in refusal(path)
        assert cells(path, sheet="july") == CELLS
        assert "Did you mean 'July'" in refusal(path, sheet="Jul")
        assert "not a workbook" in refusal(path, TEXT, sheet="July")

    def test_a_percentage_is_what_the_sheet_shows(self, path):
        book = workbook(path, Data=[list(FRAME), *([1, "a", -0.125] for _ in range(4))])
        for row, form in enumerate(["0%", "0.0%;[Red]-0.0%", '0.0"%"'], 2):
            book["Data"].cell(row, 3).number_format = form
        book.save(path)
        assert cells(path)[2] == ["-12.5%", "-12.5%", "-0.125", "-0.125"]

    def test_a_far_cell_is_refused_before_the_sheet_is_laid_out(self, path):
        book = workbook(path, Data=self.ROWS)
        book["Data"].cell(900_000, 4_000).number_format = "0.0"
        book.save(path)
        assert cells(path) == CELLS
        book["Data"].cell(900_000, 4_000).value = 1
        book.save(path)
        assert "cells in one sheet" in refusal(path)

    def test_expansion(self, path, monkeypatch):
        workbook(path, Data=self.ROWS)
        with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/padding.xml", bytes(200_000))
        monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", 100_000)
        assert "more than 100,000 bytes when expanded" in refusal(path)


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("MAX_BYTES", 10, TEXT, "10 bytes,"),
        ("MAX_EXPANDED_BYTES", 9000, gzip.compress(bytes(10_000)), "bytes when expanded"),
        ("MAX_EXPANDED_BYTES", 5, '{"rows": []}', "bytes of JSON"),
        ("MAX_LINE", 12, TEXT, "characters in one line"),
        ("MAX_ROWS", 1, TEXT, "1 rows"),
        ("MAX_ROWS", 1, FRAME.to_parquet(), "1 rows"),
        ("MAX_COLUMNS", 2, TEXT, "2 columns"),
    ],
    ids=lambda value: "",
)
def test_limits(path, monkeypatch, limit, value, content, message):
    monkeypatch.setattr(limits, limit, value)
    assert message in refusal(path, content)


@pytest.mark.parametrize(
    "content",
    [
        "id site size\n007 Zürich 1.5\n8 Besançon 0\n",
        "TABLE NO.  1\n#ID    SITE \t SIZE\n  007  Zürich   1.5 \n    8  Besançon   0",
        '"id" "site" "size" "note"\n"1" "007" "Zürich" 1.5 "a \\"b c\\""\n'
        '"2" "8" "Besançon" 0 NA\n',
        '"id","site","size"\n"a","007","Zürich",1.5\n"b","8","Besançon",0\n',
        "id\tsite\tsize\n4\t007\tZürich\t1.5\n2\t8\tBesançon\t0\n",
        "id\tsite size\n007 Zürich\t1.5\n8\tBesançon\t0\n",
        "x^2," + TEXT.replace("\n", "\n1,", 2),
    ],
    ids=lambda content: "",
)
def test_spaces_and_row_names(path, content):
    assert cells(path, content) == CELLS


def test_a_cell_too_many_or_too_few_is_not_taken_for_row_names_or_an_empty_end(path):
    assert "more cells" in refusal(path, "id,size,site\n1,9,5,a\n2,7,5,b\n3,8,5,c\n")
    assert "fewer cells" in refusal(path, "id site size\n1 a 2\n2 5\n")


def test_spaces_in_names_and_notes_do_not_separate(path):
    assert table(path, "id\tsize\tsite code\n1\t2\ta b\n2\t3\tc d\n").header[-1] == "site code"
    assert table(path, "id,note\n1,its site and size\n2,none\n").header == ("id", "note")


def test_a_nonmem_table(files):
    clean = files.read()
    rows = files.scans.astype(float).assign(MDV=0.0).to_string(index=False, float_format="%.4E")
    (files.folder / "sdtab").write_text(f"TABLE NO.  1\n{rows}\n")
    assert files.read(scans={"file": "sdtab", "where": {"MDV": 0}}).digest() == clean.digest()


@pytest.mark.parametrize(
    "compress", [zlib.compress, gzip.compress, lambda raw: zlib.compress(raw, 3)]
)
def test_compressed_dataset_json(path, compress):
    lines = [{"columns": [{"name": name} for name in FRAME]}, *FRAME.to_numpy().tolist()]
    content = compress("\n".join(map(json.dumps, lines)).encode())
    assert cells(path, content) == CELLS
    assert "cut short" in refusal(path, content[:-6])
    assert "damaged" in refusal(path, content + b"[9]")
    assert "compressed twice" in refusal(path, gzip.compress(content))


WAYS = [gzip.compress, bz2.compress, lzma.compress, lambda raw: pa.compress(raw, "zstd", True)]


@pytest.mark.parametrize("compress", [*WAYS, zlib.compress])
def test_every_compression_is_bounded(path, monkeypatch, compress):
    monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", 9000)
    assert "bytes when expanded" in refusal(path, compress(bytes(10_000)))


class TestR:
    PLAIN = FRAME.astype({"id": object, "site": object})

    @pytest.mark.parametrize("compress", [bytes, *WAYS])
    @pytest.mark.parametrize("form", ["xdr", "ascii"])
    def test_rds_and_rda(self, path, compress, form):
        frame = self.PLAIN.assign(site=pd.Categorical(CELLS[1]))
        for write, value in ((rdata.write_rds, frame), (rdata.write_rda, {"x": frame, "n": 1})):
            write(path, value, file_format=form, compression=None)
            assert cells(path, compress(path.read_bytes())) == CELLS

    def test_without_the_library_s_private_parser(self, path, monkeypatch):
        rdata.write_rds(path, self.PLAIN)
        monkeypatch.setattr(r_data, "_xdr_parser", lambda *_: rdata.renamed)
        assert cells(path) == CELLS

    def test_several_frames_none_and_too_large(self, path, monkeypatch):
        rdata.write_rda(path, {"june": self.PLAIN[:1], "july": self.PLAIN})
        assert "data frames 'june', 'july'" in refusal(path)
        assert cells(path, sheet="July") == CELLS
        rdata.write_rds(path, [1, 2])
        assert "holds no data frame" in refusal(path)
        rdata.write_rds(path, pd.DataFrame({"id": range(9), "size": 1.5}))
        monkeypatch.setattr(limits, "MAX_ROWS", 8)
        assert "more than 8 rows" in refusal(path)

    def test_dates_times_and_missing_values(self, path):
        def text(*words):
            items = (struct.pack(">ii", 0x40009, len(word)) + word.encode() for word in words)
            return struct.pack(">ii", 16, len(words)) + b"".join(items)

        def vector(kind, count, body, **attributes):
            tags = (struct.pack(">ii", 0x402, 1) + text(k)[8:] + v for k, v in attributes.items())
            return struct.pack(">ii", 0x300 + kind, count) + body + b"".join(tags) + b"\0\0\0\xfe"

        def numbers(values, **attributes):
            return vector(14, 2, struct.pack(">2d", *values), **attributes)

        midnight = datetime.datetime(2024, 1, 30, 15, tzinfo=datetime.UTC).timestamp()
        body = numbers([19753, float("nan")], **{"class": text("Date")})
        body += numbers([midnight, 1e300], tzone=text("Asia/Tokyo"), **{"class": text("POSIXct")})
        body += numbers([1.5, 2], **{"class": text("haven_labelled")})
        about = {"class": text("tbl_df", "data.frame")}
        about["row.names"] = struct.pack(">4i", 13, 2, -(2**31), -2)
        frame = vector(19, 3, body, names=text("id", "site", "size"), **about)
        found = cells(path, b"X\n" + struct.pack(">3i", 2, 0x40100, 0x20300) + frame)
        assert found == [["2024-01-31", ""], ["2024-01-31", "1e+300"], ["1.5", "2"]]


@pytest.mark.parametrize(
    ("encoding", "city"), [("EUC-JP", "東京"), ("euc_kr", "서울"), ("cp932", "東京")]
)
def test_sas_transport_in_asian_encodings(path, encoding, city):
    pyreadstat.write_xport(FRAME.assign(site=["@@@@", "@@@@"]), str(path), file_format_version=5)
    spelt = city.encode(encoding)
    raw = path.read_bytes().replace(b"@@@@", spelt, 1).replace(b"@@@@", spelt[:3] + b" ")
    assert cells(path, raw, encoding=encoding)[1] == [city, city[0]]
    assert "is not in ascii" in refusal(path, raw, encoding="ascii")


def test_an_impossible_sas_date_spoils_its_cell_alone(path):
    frame = FRAME.assign(size=[23406, 9e9])
    pyreadstat.write_xport(frame, str(path), variable_format={"size": "DATE9."})
    assert cells(path)[2] == ["2024-01-31", "9000000000"]
