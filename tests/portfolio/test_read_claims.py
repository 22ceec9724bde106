import datetime

import numpy as np
import openpyxl
import pytest

from ruinlib.portfolio import read_claims
from ruinlib.portfolio.reading import rows

AMOUNTS = [1234.5, 0, 87.25, 1200000]
DATES = ["2020-01-03", "2020-02-14", "2020-12-31", "2021-04-05"]
CLEAN = "date,amount\n2020-01-03,1234.5\n2020-02-14,0\n2020-12-31,87.25\n2021-04-05,1200000\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, **arguments):
        (tmp_path / "claims.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_claims(tmp_path / "claims.csv", **arguments)

    return from_text


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": ("Schäden\n" + CLEAN).encode("cp1252"),
    "counts of days": "date,amount\n43833,1234.5\n43875,0\n44196.5,87.25\n44291,1200000\n",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "no header": CLEAN.partition("\n")[2],
    "titles and blanks": "Fire claims, 2020\nExported,2022-01-01\n\n" + CLEAN.replace("0\n", "0\n,\n\n"),
    "index and labels": ",policy no,date,kind,amount\n"
    + "".join(f'{k},{900 - 7 * k},{d},"a, b",{a}\n' for k, (d, a) in enumerate(zip(DATES, AMOUNTS, strict=True))),
    "German": "Datum;Betrag\n03.01.2020;1.234,50 €\n14.02.2020;0,00 €\n31.12.2020;87,25 €\n05.04.2021;1.200.000,00 €",
    "American": 'Date,Loss\n1/3/20,"$1,234.50"\n2/14/20,$0\n12/31/20,$87.25\n4/5/21,"$1,200,000"\n',
    "French": "03/01/2020\t1\u202f234,5\n14/02/2020\t0\n31/12/2020\t87,25\n05/04/2021\t1\u00a0200\u00a0000\n",
    "Swiss": "3 Jan 2020;CHF 1'234.50\n14-Feb-20;CHF 0\nDec 31, 2020;CHF 87.25\n2021-04-05 10:30;CHF 1.2e6\n",
    "tabs and spaces": "Date\tLoss\n01/03/2020\t1234.5\n\n02/14/2020\t0\n12/31/2020    87.25\n04/05/2021\t1200000\n",
    "spaces and decimal commas": "2020-01-03 1234,5\n2020-02-14 0,0\n2020-12-31 87,25\n2021-04-05 1200000,0\n",
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_claims_however_they_are_kept(read, name):
    claims = read(SAME[name])
    assert claims.amounts.tolist() == AMOUNTS and claims.dates.astype(str).tolist() == DATES


@pytest.mark.parametrize(
    "text",
    [
        "1234.5\n0\n87.25\n1200000",
        "# Claims for 1999\r\n# Source: a ledger (1999) 39:1-34\r\n\r\n1234.500 \r\n0.000\r\n87.250\r\n1200000.000",
        "Total\r\n1234,5\r\n0\r\n87,25\r\n1200000\r\n",
        "1,234.50\n0.00\n87.25\n1,200,000.00\n",
        "Claim amount\n1 234,5\n0\n87,25\n1 200 000\n",
        "id,amount\n7,1234.5\n3,0\n9,87.25\n4,1200000\n",
    ],
)
def test_amounts_without_dates(read, text):
    claims = read(text)
    assert claims.amounts.tolist() == AMOUNTS and claims.dates is None


@pytest.mark.parametrize(
    "text",
    [
        "Year\tLoss\n1990\t 2100 \n1988\t 7898639 \n",
        "year,amount\n1990,2100\n1988,7898639\n",
        "1990;2100\n1988;7898639",
    ],
)
def test_years_stand_for_dates(read, text):
    claims = read(text)
    assert claims.amounts.tolist() == [2100, 7898639]
    assert claims.dates.astype(str).tolist() == ["1990-01-01", "1988-01-01"] and claims.date_unit == "year"


@pytest.mark.parametrize(
    ("text", "message", "mend", "amounts"),
    [
        ("paid;reserve\n1;5\n7;6\n", "column='paid'.*column='reserve'", {"column": "reserve"}, [5, 6]),
        ("4;5\n7;6\n", "column=0.*column=1", {"column": 0}, [4, 7]),
        ("amount\n1,234\n", "row 2.*decimal=", {"decimal": "."}, [1234]),
        ("1.234\n2.500\n", "row 1.*decimal=", {"decimal": ","}, [1234, 2500]),
        ("Amount, EUR\n1234,5\n87,25\n", "separator=", {"separator": ""}, [1234.5, 87.25]),
        ("2019,150\n2020,175\n", "separator=", {"separator": ","}, [150, 175]),
        ("date,amount\n03/04/2020,5\n", "row 2.*day_first=", {"day_first": True}, [5]),
        ("date,amount\n13/04/2020,5\n04/13/2020,6\n", "row 2.*row 3", {"date_column": False}, [5, 6]),
        ("date,amount\n2020-01-01,5\n2020-02-30,6\n", "row 3.*date is needed", {"skip_rows": [3]}, [5]),
        ("a,b,amount\n2020-01-01,2020-02-01,5\n", "date_column='a'", {"date_column": "b"}, [5]),
        ("amount\n5\n\n-3\n8\n", "row 4.*negative", {"skip_rows": [4]}, [5, 8]),
        ("amount\n5\n(3.50)\n8\n", "row 3.*negative", {"skip_rows": [3]}, [5, 8]),
        ("amount\nn/a\n5\n8\n", "row 2.*number is needed", {"skip_rows": [2]}, [5, 8]),
        ("amount\nabc\n5\n8\n", "row 2.*number is needed", {"skip_rows": [2]}, [5, 8]),
        ("1O0\n5\n8\n", "row 1.*number is needed", {"skip_rows": [1]}, [5, 8]),
        ("amount\n5\n1e999\n8\n", "row 3", {"skip_rows": [3]}, [5, 8]),
        ("date,amount\n2020-01-01,\n2020-01-02,5\n", "row 2 has no amount", {"skip_rows": [2]}, [5]),
        ("2020-01-01,oops\n2020-01-02,5\n2020-01-03,6\n", "row 1", {"skip_rows": [1]}, [5, 6]),
        ("date,amount\n2020-01-01,5\n2020-01-02,1,234.50\n", "row 3 has 3 cells", {"skip_rows": [3]}, [5]),
        ("name,amount\na,5\nb,8\nTotal,13\n", "row 4 is marked 'Total'", {"skip_rows": [4]}, [5, 8]),
        ("amount\n1.5\n2,5\n3.5\n", "row 2.*row 3", {"skip_rows": [3]}, [1.5, 3.5]),
        ("amount\n$5\n€8\n", "mix currencies", {"skip_rows": [3]}, [5]),
    ],
)
def test_a_doubt_names_its_place_and_the_argument_that_settles_it(read, text, message, mend, amounts):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert read(text, **mend).amounts.tolist() == amounts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no amounts"),
        ("date,amount\n", "no amounts"),
        ('n,amount\n"a,5\nb,6\n', "row 2.*quotation"),
        (b"PK\x03\x04junk", "workbook"),
        (b"\x89PNG\0\1" + b"x" * 99, "not a text file"),
    ],
)
def test_a_file_without_claims(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_titles_and_an_unlabelled_total_are_reported(read):
    with pytest.warns(UserWarning, match="Row 8 is the sum"):
        claims = read("Our claims\n\namount\n3\n9\n4\n5\n21\n")
    assert "Row 1 is a title: 'Our claims'." in claims.notes


def test_a_bad_row_far_down_is_found(read):
    with pytest.raises(ValueError, match="row 5002"):
        read("amount\n" + "1.5\n" * 5000 + "x\n")


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(rows, "MOST_BYTES", 10)
    with pytest.raises(ValueError, match="over the limit"):
        read(CLEAN)


def test_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "claims.xlsx"
    sheet = book.create_sheet("Data")
    for row in [
        [],
        ["Our claims"],
        ["date", "amount"],
        *zip(map(datetime.date.fromisoformat, DATES), AMOUNTS, strict=True),
    ]:
        sheet.append([None, *row])
    book.save(path)
    claims = read_claims(path)
    assert claims.amounts.tolist() == AMOUNTS and np.array_equal(claims.dates, np.array(DATES, "datetime64[D]"))
    book.create_sheet("More").append([1.234])
    sheet.append([None, datetime.date(2022, 1, 1), "=1/0"])
    book.save(path)
    with pytest.raises(ValueError, match="sheet='Data' or sheet='More'"):
        read_claims(path)
    with pytest.raises(ValueError, match="row 8"):
        read_claims(path, sheet="Data")
    assert read_claims(path, sheet="More").amounts.tolist() == [1.234]
