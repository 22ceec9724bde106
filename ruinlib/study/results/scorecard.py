"""Printed numbers against reference values: the verdicts, and their summary."""

import csv
from collections.abc import Iterable
from decimal import Decimal
from itertools import groupby
from typing import Any

from ruinlib.study.inputs.collection import Source

COLUMNS = ["notebook", "table", "cell", "published", "reproduced", "reference", "reference_error", "verdict"]
COLUMNS += ["tolerance", "reconstructed"]
Row = dict[str, Any]
_STANDARD_ERRORS = 4  # chance passes this once in 16,000 numbers


def tolerance(published: str, standard_error: float = 0.0) -> float:
    """One unit of the last printed digit, plus four standard errors. A count has no last digit to round."""
    is_count = published.isdigit()
    unit = 0 if is_count else Decimal(1).scaleb(int(Decimal(published).as_tuple().exponent))
    return float(unit) + _STANDARD_ERRORS * standard_error


def verdict(published: str, reference: float, standard_error: float = 0.0) -> str:
    gap = abs(Decimal(published) - Decimal(reference))
    return "agrees" if float(gap) <= tolerance(published, standard_error) else "differs"


def read_published(source: Source, table: str) -> list[Row]:
    """Each printed number as text, with the columns that locate it and its expected verdict."""
    with (source.published / f"{table}.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def cell_label(printed: Row) -> str:
    return ", ".join(f"{key}={value}" for key, value in printed.items() if key not in ("published", "expected"))


def surprises(source: Source, rows: list[Row], complete: bool) -> list[str]:
    """Each verdict that is not the expected one; and if `complete`, each printed number that has none."""
    found = {(row["table"], row["cell"]): row["verdict"] for row in rows}
    messages = []
    for path in sorted(source.published.glob("*.csv")):
        for printed in read_published(source, path.stem):
            table, cell, expected = path.stem, cell_label(printed), printed["expected"]
            now = found.get((table, cell), "not scored" if complete else expected)
            if now != expected:
                messages.append(f"{source.name}, {table}, {cell}: expected {expected}, now {now}")
    return messages


def counts(rows: list[Row]) -> dict[str, int]:
    """How many numbers there are, and how many got each verdict."""
    verdicts = [row["verdict"] for row in rows]
    explained = sum(row["reconstructed"] is not None for row in rows)
    return {"printed": len(rows), "reconstructed": explained} | {
        name: verdicts.count(name) for name in ("agrees", "differs", "random")
    }


def summary(rows: Iterable[Row]) -> list[Row]:
    """For each table: how many numbers got each verdict, and the widest gap."""
    tables = []
    for table, group in groupby(
        sorted(rows, key=lambda row: (not row["table"].startswith("table"), row["table"])), key=lambda row: row["table"]
    ):
        cells = list(group)
        judged = [cell for cell in cells if cell["verdict"] != "random"]
        widest = max(judged, key=lambda cell: abs(float(cell["published"]) - cell["reference"]), default=None)
        if widest:  # its reference, to as many places as were printed
            places = -int(Decimal(widest["published"]).as_tuple().exponent)
            widest = widest | {"shown": f"{widest['reference']:.{max(places, 0)}f}"}
        tables.append({"table": table, **counts(cells), "widest": widest})
    return tables
