"""What a column's name says about it, in English and a few other languages."""

import re

from ruinlib.portfolio.reading.amounts import Cell, as_text


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


LOSS = _set("loss losses paid cost costs incurred severity payment payments payout indemnity kosten coût")
AMOUNT = LOSS | _set("amount amounts amt size value total betrag montant importe importo bedrag beløb belopp")
# Unlike "paid" or "size", these never head a column of words.
SURELY_AMOUNT = _set("amount amounts amt incurred betrag montant importe importo bedrag")
CLAIM = _set("claim claims accident event occurrence incident schaden sinistre siniestro")
# A part of a claim's cost, which alone is not its amount.
RESERVE = _set("reserve reserves outstanding os unpaid ibnr recovery recoveries salvage expense expenses fee fees")
# Numbers that stand beside a claim's amount.
BESIDE = _set(
    "deductible deduct ded excess retention franchise selbstbehalt premium premiums prämie prime limit insured tiv "
    "exposure deaths fatalities injuries injured casualties victims age ratio rate percent pct share duration days "
    "lat latitude lon longitude mileage salary income"
)
IDENTIFIER = _set("id no nr num number nummer numéro numero ref reference code key count zip postcode phone #")
LABEL = IDENTIFIER | _set("index row policy month day quarter week")
DESCRIPTION = _set(
    "type kind cause description desc note notes comment comments status category class band method basis flag "
    "location centre center adjuster by currency"
)

YEAR = _set("year yr jahr année annee år año ay")
MONTH, DAY = _set("month monat mois mes"), _set("day tag jour día dia")
DATE = YEAR | _set("date dates datum dato fecha")
PERHAPS_DATE = _set("dol dt day month period occurred occurrence when timestamp datetime yyyymm yyyymmdd data")
NEVER_CLAIM_DATE = _set(
    "birth birthday dob yob born geburt geb naissance nacimiento nascita geboorte built construction manufacture "
    "model licence license baujahr dev development"
)
OTHER_DATE = _set(
    "inception expiry expiration renewal effective cover hire hired purchase vehicle "
    "export exported extract valuation updated modified printed"
)
CURRENCY_NAME = _set("currency ccy cur curr währung waehrung devise moneda valuta")
CONVERTED = _set("converted base home reporting")

# Words that are also known at the end or start of another, as in "lossdate", "CLAIMNO" and "Geburtsdatum".
_JOINED = re.compile(
    r"(claims?|loss|policy|pol|acc|accident|report|birth|paid|total)(date|dt|year|yr|no|nr|num|number|id|ref|paid|size)"
    r"|(date)of(\w+)|(id)(pol|claim)|(geburt|geboorte|birth)s?(\w+)"
    r"|(\w{3,}?)(amount|amt|betrag|kosten|costs?|datum|dato|jahr|nummer)"
)
_WHOLE = AMOUNT | NEVER_CLAIM_DATE


def words(name: Cell) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", as_text(name)).lower()
    found = set()
    for word in re.findall(r"[^\W\d_]+|#", spaced.replace("d.o.b", "dob").replace("o/s", "os")):
        joined = word not in _WHOLE and _JOINED.fullmatch(word)
        found |= set(filter(None, joined.groups())) if joined else {word}
    return found


def is_running_sum(name: Cell) -> bool:
    """Whether a word for a date only says over what time the money was counted, as in "Incurred to Date"."""
    found = words(name)
    return bool(found & AMOUNT and found & {"to", "in", "per", "this", "last", "prior", "at", "as"})
