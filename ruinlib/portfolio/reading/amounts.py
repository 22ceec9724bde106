"""Amounts as people write them: decimal commas, thousands separators and currency signs."""

import re
from collections.abc import Sequence

import numpy as np

from ruinlib.numerics import Array

Cell = str | float  # a workbook's numbers arrive as numbers

_CURRENCY = (
    r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪฿¤]|(?i:kr|s?fr|zł|kč|ft)\.?"
    r"|EUR|USD|GBP|CHF|DKK|DKM|SEK|NOK|JPY|CAD|AUD|NZD|CNY|INR|PLN|CZK|HUF|RON|BRL|ZAR|MXN|SGD|HKD)"
)
_AMOUNT = re.compile(
    rf"(?P<sign>[-−–+(]?)\s*(?P<before>{_CURRENCY})?\s*(?P<inner>[-−–(]?)"
    rf"(?P<digits>[.,]?[0-9](?:[0-9.,'’ ]*[0-9])?\.?(?:[eE][-+]?[0-9]{{1,3}})?)(?:[.,]-)?"
    rf"\s*(?P<after>{_CURRENCY})?\s*(?P<end>[-−)]?)"
)


def _form(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}'’ ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"  # or lakhs
    return re.compile(rf"(?:{grouped}|\d*)(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?")


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ",'’ "), ",": str.maketrans(",", ".", ".'’ ")}


def is_amount(cell: Cell) -> bool:
    if isinstance(cell, float):
        return True
    found = _AMOUNT.fullmatch(cell)
    return found is not None and any(form.fullmatch(found["digits"]) for form in _FORMS.values())


def _readings(cell: Cell) -> tuple[float, float, str]:
    """The value with a decimal point and with a decimal comma (NaN where it has none), and the currency."""
    if isinstance(cell, float):
        return cell, cell, ""
    found = _AMOUNT.fullmatch(cell)
    if found is None:
        return np.nan, np.nan, ""
    digits, sign = found["digits"], -1 if found["sign"].strip("+") or found["inner"] or found["end"] else 1
    point, comma = (
        sign * float(digits.translate(_TO_PLAIN[mark])) if form.fullmatch(digits) else np.nan
        for mark, form in _FORMS.items()
    )
    return point, comma, found["before"] or found["after"] or ""


def read_amounts(
    cells: Sequence[Cell], rows: Sequence[int], decimal: str | None, comma_separated: bool
) -> tuple[Array, list[str]]:
    """The amounts, all read with one decimal mark, and notes on how."""
    both, currencies = np.empty((len(cells), 2)), dict[str, int]()
    for k, cell in enumerate(cells):
        both[k, 0], both[k, 1], currency = _readings(cell)
        if currency:
            currencies.setdefault(currency, k)

    def first(where: Array) -> str:
        k = int(where.argmax())
        return f"row {rows[k]} has {cells[k]!r:.60}" if cells[k] != "" else f"row {rows[k]} has no amount"

    def refuse(where: Array, reason: str) -> None:
        if where.any():
            more = f" ({where.sum() - 1:,} more rows are like it)" if where.sum() > 1 else ""
            mend = f"Correct it, or leave it out with skip_rows=[{rows[int(where.argmax())]}]"
            raise ValueError(f"{first(where)}{reason}{more}. {mend}")

    no_point, no_comma = ~np.isfinite(both).T
    refuse(no_point & no_comma, ", where a number is needed")
    refuse(np.fmin(*both.T) < 0, ", and a claim cannot be negative")
    if len(currencies) > 1:
        where = " and ".join(f"{sign} in row {rows[k]}" for sign, k in list(currencies.items())[:2])
        raise ValueError(f"the amounts mix currencies ({where}): convert them to one")
    if decimal is None:
        if no_point.any() and no_comma.any():
            raise ValueError(
                f"{first(no_comma)} with a decimal point, but {first(no_point)} with a decimal comma: "
                "write all amounts one way"
            )
        decimal = "," if no_point.any() else "."
        unsure = both[:, 0] != both[:, 1]
        settled = no_point.any() or no_comma.any() or currencies.keys() & {"$", "£"}
        if unsure.any() and not settled and not (comma_separated and (both[:, 0] <= both[:, 1]).all()):
            point, comma = both[unsure.argmax()]
            raise ValueError(
                f"{first(unsure)}, which is {point:g} with decimal='.' and {comma:g} with decimal=','; "
                "no other row tells which: pass one of them"
            )
    refuse(no_comma if decimal == "," else no_point, f", which is no number with decimal={decimal!r}")
    notes = ["The amounts have a decimal comma."] * (decimal == ",")
    return both[:, int(decimal == ",")] + 0.0, notes + [f"The amounts are in {sign}." for sign in currencies]


def fault(cell: Cell) -> str:
    """The kind of row that `drop` takes this amount for, if any."""
    if not isinstance(cell, float) and not re.search(r"\d", cell):
        return "missing"
    return "negative" if np.fmin(*_readings(cell)[:2]) < 0 else ""


def money_in(cells: Sequence[Cell], decimal: str | None) -> float:
    pairs = [_readings(cell)[:2] for cell in cells]
    return float(np.nansum([comma if decimal == "," or np.isnan(point) else point for point, comma in pairs]))
