"""Amounts as people write them: decimal commas, thousands separators and currency signs."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ruinlib.numerics import Array
from ruinlib.portfolio.reading.question import Answer, Question

Cell = str | float  # a workbook's numbers arrive as numbers

CURRENCY = (
    r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪฿₦₱₫₴¤]|(?i:kr|s?fr|zł|kč|ft|rs|rp|euros?)\.?"
    r"|EUR|USD|GBP|CHF|DKK|DKM|SEK|NOK|JPY|CAD|AUD|NZD|CNY|INR|PLN|CZK|HUF|RON|BRL|ZAR|MXN|SGD|HKD"
    r"|AED|ARS|CLP|COP|EGP|IDR|ILS|ISK|KES|KRW|MYR|NGN|PHP|PKR|RUB|SAR|THB|TRY|TWD|UAH|VND)"
)
_SAME_CURRENCY = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "US$": "USD", "₹": "INR"}
_WITH_DECIMAL_POINT = {"$", "£", "₹", "Rs", "Rs."}
_DASHES = ("-", "–", "—", "−")
_AMOUNT = re.compile(
    rf"(?P<sign>[-−–+(]?)\s*(?P<before>{CURRENCY})?\s*(?P<inner>[-−–(]?)"
    rf"(?P<digits>[.,]?[0-9](?:[0-9.,'’ ]*[0-9])?\.?(?:[eE][-+]?[0-9]{{1,3}})?)(?:[.,]-|/-)?"
    rf"\s*(?P<after>{CURRENCY})?\s*(?P<end>[-−)]?)"
)
_ACCOUNTING_ZERO = re.compile(rf"({CURRENCY})\s*[-–—−]|[-–—−]\s*({CURRENCY})")
_PLAIN = re.compile(r"[0-9]+(?:([.,])(?:[0-9]{1,2}|[0-9]{4,}))?")  # the usual case, which is quick to read
# A number with a short mark that we may not know, such as "25K" or "Ksh 1,200", but not a reference such as "A17".
_MARKED = re.compile(r"[^\W\d]{1,4}(\.? |\.|(?=\d+[.,]\d))[\d.,' ]+|[^\w\s#] ?[\d.,' ]+|\d[\d.,' ]*[^\d\s]{1,8}")


def _form(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}'’ ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"  # or lakhs
    return re.compile(rf"(?:{grouped}|\d*)(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?")


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ",'’ "), ",": str.maketrans(",", ".", ".'’ ")}


def as_text(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def is_amount(cell: Cell) -> bool:
    point, comma, _ = _readings(cell)
    return not (math.isnan(point) and math.isnan(comma))


def resembles_amount(cell: Cell) -> bool:
    return is_amount(cell) or _MARKED.fullmatch(as_text(cell)) is not None


def has_digit(cell: Cell) -> bool:
    return isinstance(cell, float) or any(map(str.isdigit, cell))


def currency_of(mark: str) -> str:
    """One spelling for each currency."""
    plain = mark.upper().rstrip(".")
    return _SAME_CURRENCY.get(plain, plain)


def _readings(cell: Cell) -> tuple[float, float, str]:
    """The value with a decimal point and with a decimal comma (NaN where it has none), and the currency."""
    if isinstance(cell, float):
        return cell, cell, ""
    if plain := _PLAIN.fullmatch(cell):
        value = float(cell.replace(",", "."))
        return np.nan if plain[1] == "," else value, np.nan if plain[1] == "." else value, ""
    found = _AMOUNT.fullmatch(cell)
    if found is None:
        zero = _ACCOUNTING_ZERO.fullmatch(cell)
        return (0.0, 0.0, zero[1] or zero[2]) if zero else (np.nan, np.nan, "")
    digits, sign = found["digits"], -1 if found["sign"].strip("+") or found["inner"] or found["end"] else 1
    point, comma = (
        sign * float(digits.translate(_TO_PLAIN[mark])) if form.fullmatch(digits) else np.nan
        for mark, form in _FORMS.items()
    )
    return point, comma, found["before"] or found["after"] or ""


def read_amounts(
    cells: Sequence[Cell], rows: Sequence[int], decimal: str | None, comma_separated: bool
) -> tuple[Array, list[str]]:
    """The amounts, all read with one decimal mark and NaN where there is none, and notes on how."""
    point, comma, signs = np.empty(len(cells)), np.empty(len(cells)), dict[str, int]()
    for k, cell in enumerate(cells):
        point[k], comma[k], sign = _readings(cell)
        if sign:
            signs.setdefault(sign, rows[k])
    point[np.isinf(point)] = comma[np.isinf(comma)] = np.nan
    currencies = {currency_of(sign): f"{sign} in row {row}" for sign, row in signs.items()}
    if len(currencies) > 1:
        raise Question(f"the amounts mix currencies ({' and '.join(currencies.values())}): convert them to one")
    if decimal is None:
        point_is_usual = bool(signs.keys() & _WITH_DECIMAL_POINT)
        decimal = _decimal_mark(point, comma, cells, rows, point_is_usual, comma_separated and not signs)
    amounts = (comma if decimal == "," else point) + 0.0  # the sum turns −0 into 0
    notes = ["The amounts have a decimal comma."] * (decimal == ",")
    notes += [f"The amounts are in {sign.rstrip('.')}." for sign in list(signs)[:1]]
    if signs and (dashes := [k for k in np.flatnonzero(np.isnan(amounts)).tolist() if cells[k] in _DASHES]):
        amounts[dashes] = 0
        notes.append(f"A dash among the amounts is read as 0, as in accounts; the first is in row {rows[dashes[0]]}.")
    return amounts, notes


def _decimal_mark(
    point: Array, comma: Array, cells: Sequence[Cell], rows: Sequence[int], point_is_usual: bool, plain_csv: bool
) -> str:
    def first(where: Array) -> str:
        k = int(where.argmax())
        return f"row {rows[k]} has {cells[k]!r:.60}"

    only_point, only_comma = np.isnan(comma) & ~np.isnan(point), np.isnan(point) & ~np.isnan(comma)
    if only_point.any() and only_comma.any():
        raise Question(
            f"{first(only_point)} with a decimal point, but {first(only_comma)} with a decimal comma "
            f"({only_point.sum():,} and {only_comma.sum():,} rows in all): write all amounts one way"
        )
    if only_point.any() or only_comma.any():
        return "." if only_point.any() else ","
    dotted, with_comma = np.abs(point) < np.abs(comma), np.abs(point) > np.abs(comma)
    # Whoever pads 18.4 to 18.400 also writes 310.000, so beside a bare 310 the point may group thousands.
    padded = any(re.search(r"\.\d\d0", as_text(cells[k])) for k in np.flatnonzero(dotted).tolist())
    may_group = padded and ((point == comma) & (point > 0)).any()
    is_settled = not may_group and (point_is_usual or (plain_csv and not with_comma.any()))
    unsure = dotted | with_comma
    if is_settled or not unsure.any():
        return "."
    readings = {".": point[unsure.argmax()], ",": comma[unsure.argmax()]}
    marks = sorted(readings, key=lambda mark: -abs(readings[mark]))  # money seldom has three decimals
    answers = (Answer({"decimal": mark}, f"for {readings[mark]:g}") for mark in marks)
    raise Question(f"{first(unsure)}, and no other row tells which mark is the decimal one", *answers)
