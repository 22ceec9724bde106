"""Printed numbers against reference values: the verdicts, and their summary."""

import csv
from collections.abc import Iterable
from decimal import Decimal
from itertools import groupby
from typing import Any

from ruinlib.study.inputs.collection import Source

COLUMNS = ["notebook", "table", "cell", "published", "reproduced", "reference", "reference_error", "verdict"]
Row = dict[str, Any]


def verdict(published: str, reference: float, standard_error: float = 0.0) -> str:
    """Whether a printed number is within one unit of its last digit, plus four standard errors."""
    printed = Decimal(published)
    unit = Decimal(1).scaleb(int(printed.as_tuple().exponent))
    return "agrees" if abs(printed - Decimal(reference)) <= unit + 4 * Decimal(standard_error) else "differs"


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
            now = found.get((path.stem, cell_label(printed)), "not scored" if complete else printed["expected"])
            if now != printed["expected"]:
                messages.append(
                    f"{source.name}, {path.stem}, {cell_label(printed)}: expected {printed['expected']}, now {now}"
                )
    return messages


def summary(rows: Iterable[Row]) -> list[Row]:
    """For each table: how many numbers got each verdict, and the widest gap."""
    tables = []
    for table, group in groupby(sorted(rows, key=lambda row: row["table"]), key=lambda row: row["table"]):
        cells = list(group)
        counts = {name: sum(cell["verdict"] == name for cell in cells) for name in ("agrees", "differs", "random")}
        judged = [cell for cell in cells if cell["verdict"] != "random"]
        widest = max(judged, key=lambda cell: abs(float(cell["published"]) - cell["reference"]), default=None)
        tables.append({"table": table, "printed": len(cells), **counts, "widest": widest})
    return tables
