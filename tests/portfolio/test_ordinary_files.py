"""Files as insurers keep them: each is read rightly, or gets a question. None is misread in silence."""

import pickle
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from ruinlib.portfolio import read_claims
from ruinlib.portfolio.settings import for_command_line, read_as_set
from ruinlib.study.cli import main

FILES = Path(__file__).parent / "files"
AMOUNTS = [1250.5, 310.25, 18400, 95.75, 2675.1, 540]
DAYS = ["2021-03-14", "2021-04-02", "2021-07-25", "2021-11-05", "2022-01-19", "2022-06-08"]
MONTHS = [day[:8] + "01" for day in DAYS]
YEARS = [day[:5] + "01-01" for day in DAYS]
NUMBERS = [5012, 5340, 5107, 6001, 6420, 6333]
DEDUCTIBLES = [500, 500, 250, 1000, 500, 250]


@pytest.fixture
def read(tmp_path):
    def from_text(text, **arguments):
        (tmp_path / "claims.csv").write_text(text, encoding="utf-8")
        return read_claims(tmp_path / "claims.csv", **arguments)

    return from_text


def table(header, *columns, mark=","):
    return "\n".join([header, *(mark.join(map(str, row)) for row in zip(*columns, strict=True))]) + "\n"


def spelled(form):
    return [day.strftime(form) for day in np.array(DAYS, "datetime64[D]").tolist()]


def days_of(claims):
    return None if claims.dates is None else claims.dates.astype(str).tolist()


@pytest.mark.parametrize(
    ("name", "amounts", "days"),
    [
        ("accounting_zero", [*AMOUNTS[:5], 0], DAYS),
        ("birth_dates", AMOUNTS, None),
        ("loss_year", AMOUNTS, YEARS),
        ("month_names", AMOUNTS, MONTHS),
        ("rupees", AMOUNTS, DAYS),
        ("sas_dates", AMOUNTS, DAYS),
        ("semicolons_in_text", AMOUNTS, DAYS),
        ("serial_dates", AMOUNTS, DAYS),
        ("total_loss_as_type", [100, 25000, 75, 18000], None),
        ("yyyymm", AMOUNTS, MONTHS),
    ],
)
def test_files_that_leave_no_doubt(name, amounts, days):
    claims = read_claims(FILES / f"{name}.csv")
    assert claims.amounts.tolist() == amounts and days_of(claims) == days


@pytest.mark.parametrize(
    ("name", "message", "answer", "amounts"),
    [
        ("euros_grouped", "decimal=','", {"decimal": ","}, [1250, 310, 18400, 95, 2675, 540]),
        ("incurred_to_date", "column='Incurred to Date'", {"column": "Incurred to Date"}, AMOUNTS),
        ("mixed_currencies", "'EUR' in row 2, 'USD' in row 3", {"skip_rows": [3, 4, 7]}, [1250.5, 95.75, 2675.1]),
        ("open_claims", "3 rows of 6.*row 5.*row 6.*row 7", {"drop": ["missing"]}, AMOUNTS[:3]),
        ("placeholder_date", "row 7 has '1900-01-01'", {"drop": ["missing"]}, AMOUNTS[:5]),
        ("recoveries", "2 rows of 6.*row 5.*row 6", {"drop": ["negative"]}, [*AMOUNTS[:3], 5]),
        ("subtotals", "row 5.*'Motor Total', row 9", {"drop": ["totals"]}, [100, 250, 75, 900, 40, 310]),
        ("total_first", "row 2 is marked 'All claims'", {"drop": ["totals"]}, AMOUNTS),
    ],
)
def test_files_that_get_a_question(name, message, answer, amounts):
    with pytest.raises(ValueError, match=message):
        read_claims(FILES / f"{name}.csv")
    assert read_claims(FILES / f"{name}.csv", **answer).amounts.tolist() == amounts


@pytest.mark.parametrize(("name", "message"), [("thousands_as_k", "row 2 has '25K'"), ("late_amounts", "row 2 has no")])
def test_bad_amounts_do_not_pass_the_choice_to_another_column(name, message):
    with pytest.raises(ValueError, match=message):
        read_claims(FILES / f"{name}.csv")


@pytest.mark.parametrize("header", ["Claim Amount", "paid", "Schaden", "claim", "x"])
@pytest.mark.parametrize("other", ["deductible", "ClaimNo", "Reserve", "Sum insured", "floors"])
@pytest.mark.parametrize("form", ["Ksh {}", "{} lei", "{}k", "R{:.2f}", "~{}"])
def test_an_unknown_mark_never_yields_the_other_column(read, header, other, form):
    with pytest.raises(ValueError, match=f"row 2 has|column='{header}'"):
        read(table(f"date,{header},{other}", DAYS, map(form.format, AMOUNTS), DEDUCTIBLES))


@pytest.mark.parametrize("blank", ["", "NULL", "open"])
@pytest.mark.parametrize("header", ["amount", "Schaden"])
def test_amounts_that_start_late(read, blank, header):
    text = table(f"date,{header},floors", DAYS * 100, [blank] * 594 + AMOUNTS, DEDUCTIBLES * 100)
    with pytest.raises(ValueError, match=f"column='{header}'"):
        read(text)
    assert read(text, column=header, drop=["missing"]).amounts.tolist() == AMOUNTS


@pytest.mark.parametrize(
    "header",
    [
        "Claim No,Date of Loss,Paid to Date",
        "claimId,dateOfLoss,paid_in_year",
        "CLAIMNO,LOSSDATE,CLAIMAMT",
        "Claim #,Date Paid,Amount Paid",
        "Schadennummer,Schadendatum,Schadenbetrag",
        "IDpol,DOL,Loss net of deductible",
        "Insured value,Accident Date,Insured loss",
        "Deductible amount,occurred,Total incurred as at year end",
        "policy,date,claim",
    ],
)
def test_headers(read, header):
    claims = read(table(header, NUMBERS, spelled("%Y%m%d"), AMOUNTS))
    assert claims.amounts.tolist() == AMOUNTS and days_of(claims) == DAYS


@pytest.mark.parametrize("header", ["Cause of Loss", "paid", "value", "Amount band", "cost centre", "by"])
@pytest.mark.parametrize("cells", [[""] * 6, ["Ron", "Average", "Total"] * 2])
def test_columns_of_words_raise_no_doubt(read, header, cells):
    assert read(table(f"date,amount,{header}", DAYS, AMOUNTS, cells)).amounts.tolist() == AMOUNTS


def test_subtotals_that_are_out_of_date_get_a_warning(read):
    text = "line,amount\nMotor,100\nMotor,250\nMotor Total,300\nHome,900\nHome,40\nHome Total,940\n"
    with pytest.warns(UserWarning, match="Row [47] is the sum"):
        read(text)
    assert read(text, drop=["totals"]).amounts.tolist() == [100, 250, 900, 40]


def test_samples_of_claims_hold_no_totals(read):
    random = np.random.default_rng(1)
    for size in random.integers(5, 60, 100):
        amounts = np.sort(np.ceil(1000 * random.pareto(1, size)))
        assert read(table("amount", amounts)).amounts.tolist() == amounts.tolist()


@pytest.mark.parametrize("header", ["Reserve", "Outstanding amount", "Deductible", "Premium paid", "ClaimNum", "Claim"])
def test_a_lone_number_that_is_no_claim_is_asked_about(read, header):
    with pytest.raises(ValueError, match="no column clearly"):
        read(table(f"date,{header}", DAYS, NUMBERS))


@pytest.mark.parametrize(
    ("form", "days"),
    [
        *[
            (form, DAYS)
            for form in [
                "%Y-%m-%dT23:30:00-05:00",
                "%Y-%m-%dT10:30:00.123Z",
                "%Y-%m-%d 00:30:00+01",
                "%Y-%m-%d 10:30:00 CET",
                "%Y-%m-%d 10:30:00 +0100",
                "%Y-%m-%d 10:30:00 Europe/Zurich",
                "%Y-%m-%dT10:30:00+01:00[Europe/Paris]",
                "%Y%m%d",
                "%Y%m%d.0",
                "%Y%m%dT103000Z",
                "%Y%m%d103000",
                "%d%m%Y",
                "%m/%d/%y 1:05 PM",
                "%d.%m.%y",
                "%d%b%y",
                "%d-%b-%y",
                "%d. %B %Y",
                "%Y-%b-%d",
                "%A, %B %d, %Y",
                "%a %b %d 10:30:00 UTC %Y",
                "%a, %d %b %Y 10:30:00 GMT",
            ]
        ],
        *[(form, MONTHS) for form in ["%Y%m", "%b-%y", "%b %y", "%B %Y", "%b%Y", "%Y-%b", "%m/%Y", "%YM%m", "%m.%Y"]],
    ],
)
def test_spellings_of_dates(read, form, days):
    assert days_of(read(table("Loss date;amount", spelled(form), AMOUNTS, mark=";"))) == days


def test_months_in_other_languages(read):
    days = ["14. März 2021", "2 avril 2021", "25 de julio de 2021", "5 Nov. 2021", "19 janv. 2022", "8th of June 2022"]
    assert days_of(read(table("date,amount", days, AMOUNTS))) == DAYS


@pytest.mark.parametrize("header", ["year", "AccidentYear", "loss_yr", "Schadenjahr"])
def test_two_digit_years(read, header):
    claims = read(table(f"size,{header}", AMOUNTS, [65, 72, 99, 0, "01", 21]))
    assert [day[:4] for day in days_of(claims)] == ["1965", "1972", "1999", "2000", "2001", "2021"]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (spelled("%y-%m-%d"), "vary like days"),
        (spelled("%b-%d"), "vary like days"),
        (spelled("%d-%b"), "date is needed"),
        ([1, 1, 2, 2, 3, 3], "date is needed"),
        *[
            ([*DAYS[:5], stand_in], f"row 7 has '{stand_in}'")
            for stand_in in ["1970-01-01", "1899-12-30", "9999-12-31", "0000-00-00", "1922-06-08", "2202-06-08", "0"]
        ],
    ],
)
def test_dates_that_would_misstate_the_years_covered(read, dates, message):
    with pytest.raises(ValueError, match=message):
        read(table("date,amount", dates, AMOUNTS))


def test_a_long_record_holds_no_placeholder(read):
    days = ["1906-04-18", "1938-09-21", "1970-01-01", "1989-10-17", "1994-01-17", "2005-08-29"]
    assert days_of(read(table("date,amount", days, AMOUNTS))) == days


@pytest.mark.parametrize("header", ["DOB", "birthdate", "DateOfBirth", "Geburtsdatum", "Driver D.O.B.", "date built"])
def test_dates_of_other_things(read, header):
    born = [f"19{60 + k}{day[4:]}" for k, day in enumerate(DAYS)]
    assert read(table(f"{header},amount", born, AMOUNTS)).dates is None
    assert days_of(read(table(f"{header},amount,year", born, AMOUNTS, spelled("%Y")))) == YEARS


def test_a_policy_date_is_asked_about(read):
    with pytest.raises(ValueError, match="date_column='Policy start'"):
        read(table("Policy start,amount", DAYS, AMOUNTS))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (table("line,amount", [*"abcdef", "Portfolio"], [*AMOUNTS, 23271.6]), [8]),
        (table("amount", [*AMOUNTS, 23272]), [8]),
        (table("amount", [*AMOUNTS[:2], 1560.75, *AMOUNTS[2:], 21710.85, 23271.6]), [4, 9, 10]),
        (table("amount", [23272, *AMOUNTS]), [2]),
        (table("date,amount", [*DAYS, ""], [*AMOUNTS, 23300]), [8]),
        (table("date,amount", [*DAYS, "Total 2021-22"], [*AMOUNTS, 23000]), [8]),
        (table("line,amount", [*"abcdef", "TOTAL"], [*AMOUNTS, 22731.6]), [8]),
        (table("amount,note", [*AMOUNTS, 23300], [*"abcdef", "in total"]), [8]),
        (
            "a,b,amount\nx,1a,1250.5\nx,2a,310.25\nx,,1561\ny,3a,18400\ny,4a,95.75\ny,5a,2675.1\ny,6a,540\ny,,21711",
            [4, 9],
        ),
        ("x,amount\nAll motor,1561\na,1250.5\nb,310.25\nAll home,21711\nc,18400\nd,95.75\ne,2675.1\nf,540", [2, 5]),
        ("x,amount\na,1250.5\nb,310.25\nTotal,1560.75\nc,18400\nd,95.75\ne,2675.1\nf,540\nTotal,21710.85", [4, 9]),
        (
            table("x,amount", [*"abcdef", "a total", "b total", "Total"], [*AMOUNTS, 19650.5, 3621.1, 23271.6]),
            [8, 9, 10],
        ),
    ],
)
def test_totals_by_label_or_by_sum(read, text, rows):
    with pytest.raises(ValueError, match=".*".join(f"row {row} is" for row in rows) + r".*drop=\['totals'\]"):
        read(text)
    assert read(text, drop=["totals"]).amounts.tolist() == AMOUNTS


@pytest.mark.parametrize(
    "kinds",
    [
        ["Partial", "Partial", "Total", "Partial", "Partial", "Partial"],
        ["Total", "Total loss", "Total", "Theft", "Fire", "Total"],
        ["All risks", "Fire", "Total Energies", "All risks", "Fire", "Fire"],
    ],
)
def test_claims_that_only_sound_like_totals(read, kinds):
    assert read(table("type,amount", kinds, AMOUNTS), drop=["totals"]).amounts.tolist() == AMOUNTS


@pytest.mark.parametrize("mark", ",;|\t")
@pytest.mark.parametrize("inside", [", ", "; ", ";", " | ", "\t"])
@pytest.mark.parametrize("text_first", [False, True])
def test_separators_inside_free_text(read, mark, inside, text_first):
    texts = [f"roof{inside}wall"] * 4 + ["door", f"roof{inside}wall{inside}door"]
    columns = {"note": texts, "date": DAYS, "amount": AMOUNTS}
    order = ["note", "date", "amount"] if text_first else ["date", "amount", "note"]
    claims = read(table(mark.join(order), *map(columns.get, order), mark=mark))
    assert claims.amounts.tolist() == AMOUNTS and days_of(claims) == DAYS


@pytest.mark.parametrize(
    "text", ["note,amount\nroof,5\nwall,1,234.50\ndoor,7\n", "amount,note\n5,roof\n1,234,wall\n7,door\n"]
)
def test_a_split_number_is_not_taken_for_free_text(read, text):
    with pytest.raises(ValueError, match="row 3 has 3 cells"):
        read(text)


@pytest.mark.parametrize("zero", ["€ -", "- €", "-", "EUR 0"])
def test_zeros_as_accounts_write_them(read, zero):
    assert read(f"date;amount\n2021-03-14;1.250,50 €\n2021-04-02;{zero}\n").amounts.tolist() == [1250.5, 0]


@pytest.mark.parametrize("form", ["{}", "EUR {}", "${}", "{} kr"])
def test_a_point_that_may_group_thousands(read, form):
    with pytest.raises(ValueError, match="decimal="):
        read(table("date,amount", DAYS[:3], map(form.format, ["1.250", "310", "18.400"])))


def test_a_column_of_currencies(read):
    currencies = ["eur", "usd"] * 3
    with pytest.raises(ValueError, match="mix currencies"):
        read(table("amount,unit", AMOUNTS, currencies), column="amount")
    assert read(table("amount_eur,currency", AMOUNTS, currencies)).amounts.tolist() == AMOUNTS
    assert "The amounts are in EUR." in read(table("amount,currency", AMOUNTS, ["EUR", "eur"] * 3)).notes


UNTIDY = table(
    "date,Paid (it's net),Reserve",
    [*DAYS, "", *DAYS[:4], "Total"],
    [*AMOUNTS, 70, -200, -30.5, "n/a", "1O0", 23111.1],
    [0] * 12,
)


def test_every_bad_row_is_counted_and_its_money_reported(read):
    with pytest.raises(ValueError, match="6 rows of 12") as error:
        read(UNTIDY, column=1)
    assert str(pickle.loads(pickle.dumps(error.value))) == str(error.value)
    claims = read(UNTIDY, column=1, drop=["missing", "negative", "totals"], skip_rows=[12])
    assert claims.amounts.tolist() == AMOUNTS and days_of(claims) == DAYS
    assert claims.notes == (
        "Dropped 2 rows with a missing amount or date, 70 in all where it is known: row 8, row 11.",
        "Dropped 2 rows with a negative amount, -230.5 in all: row 9, row 10.",
        "Dropped 1 row of totals, 23,111.1 in all: row 13.",
        "Row 12 was left out, as asked.",
    )


def test_an_answer_repeats_what_is_already_left_out(tmp_path):
    (tmp_path / "claims.csv").write_text(UNTIDY)
    with pytest.raises(ValueError, match="3 rows of 11") as error:
        read_as_set(tmp_path / "claims.csv", {"column": "1", "drop": "negative totals", "skip_rows": "2", "seed": 6})
    assert "--set 'drop=missing negative totals' --set 'skip_rows=2 12'" in for_command_line(error.value)


def test_drop_takes_only_its_kinds_and_leaves_some_claims(read):
    with pytest.raises(ValueError, match="'missing', 'negative', 'totals', not 'zeros'"):
        read(UNTIDY, drop=["zeros"])
    with pytest.raises(ValueError, match="no claims are left"):
        read("amount\n-5\n-7\n", drop=["negative"])


@pytest.mark.parametrize(
    ("text", "amounts"),
    [
        ("Paid (it's net),Reserve\n5,0\n1O0,0\n7,1\n", [5, 7]),
        ("2019,150\n2020,175\n", [2019.15, 2020.175]),
        ("date;amount\n03/04/2020;1.234\n", [1234]),
    ],
)
def test_the_commands_first_answers_lead_to_the_claims(tmp_path, capsys, monkeypatch, text, amounts):
    started = []
    monkeypatch.setattr("ruinlib.study.running.reproduce.reproduce", lambda runs, *_: started.extend(runs.values()))
    (tmp_path / "claims.csv").write_text(text)
    command = ["portfolio", str(tmp_path / "claims.csv"), "--out", str(tmp_path / "out")]
    while main(command):
        (message,) = capsys.readouterr().err.splitlines()
        assert message.startswith("ruinlib: claims.csv: ") and not started and not (tmp_path / "out").exists()
        command += shlex.split(re.search(r": pass (.*?)(?: \((?:as in|for|to) | or --set|$)", message)[1])
    assert read_as_set(tmp_path / "claims.csv", started[0]).amounts.tolist() == amounts


def written(tmp_path, *lines):
    (tmp_path / "claims.csv").write_text("\n".join(lines), encoding="utf-8")
    return tmp_path / "claims.csv"


@pytest.mark.parametrize("subtotalled", [1, 2, 3])
def test_a_grand_total_is_found_after_any_number_of_subtotals(tmp_path, subtotalled):
    blocks, lines = [[7670, 5768, 4649], [310, 9921, 1204, 88], [4410, 615, 2702]], ["date,amount"]
    for number, block in enumerate(blocks):
        lines += [f"2021-0{number + 1}-15,{amount}" for amount in block] + [f",{sum(block)}"] * (number < subtotalled)
    file = written(tmp_path, *lines, f",{sum(map(sum, blocks))}")
    with pytest.raises(ValueError, match="total"):
        read_claims(file)
    assert read_claims(file, drop=["totals"]).amounts.tolist() == sum(blocks, [])


@pytest.mark.parametrize(
    ("lines", "dates", "unit"),
    [
        (["loss_day,loss_month,loss_year,amount", "3,1,2015,510", "21,12,2015,9"], ["2015-01-03", "2015-12-21"], "day"),
        (["Year,Month,Paid", "2015,02,510", "2016.0,11.0,9"], ["2015-02-01", "2016-11-01"], "month"),
        (["Year,Month,Paid", "2015,,510", "2016,11,9"], ["2015-01-01", "2016-11-01"], "year"),
        (["loss_year,report_month,amount", "2015,2,510", "2016,11,9"], ["2015-01-01", "2016-01-01"], "year"),
    ],
)
def test_a_date_in_several_columns_is_joined(tmp_path, lines, dates, unit):
    claims = read_claims(written(tmp_path, *lines))
    assert (claims.amounts.tolist(), claims.dates.astype(str).tolist(), claims.date_unit) == ([510, 9], dates, unit)


def test_one_round_asks_for_both_columns_without_codes_and_with_the_likeliest_first(tmp_path):
    rows = [f"{1 + k % 2},{k % 5},{20 + 7 * k % 53},2020-03-14,2020-04-15,{100 + k**2}.5" for k in range(60)]
    with pytest.raises(
        ValueError, match=r"2 columns could hold the amounts: pass column='LOSS'.* Also, .* 2 columns hold"
    ):
        read_claims(written(tmp_path, "CLMSEX,SEATBELT,SPEED,occurred,reported,LOSS", *rows))


def test_one_round_also_asks_for_the_decimal_mark_the_order_of_dates_and_bad_rows(tmp_path):
    file = written(tmp_path, "date;paid;incurred", "03/04/2020;1.234;2.000", "05/06/2020;-5;1", "07/06/2020;7;9")
    with pytest.raises(ValueError) as error:
        read_claims(file)
    first_answers = re.findall(r"pass (\w+=\S+?)[ .]", f"{error.value} ")
    assert first_answers == ["column='paid'", "decimal=','", "day_first=True", "drop=['negative']"]


def test_a_column_that_was_asked_for_and_is_missing_brings_no_further_question(tmp_path):
    with pytest.raises(ValueError, match="no column 'cost'") as error:
        read_claims(written(tmp_path, "date;paid", "03/04/2020;1.234"), column="cost")
    assert "Also" not in str(error.value)


def test_a_code_is_no_candidate_beside_a_column_with_cents(tmp_path):
    rows = [f"{100 + k**2}.25,{k % 11}" for k in range(200)]
    assert read_claims(written(tmp_path, "Claim,Fire5", *rows)).column == "Claim"
