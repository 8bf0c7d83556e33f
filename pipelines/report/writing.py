"""Writes the report's two files."""

from html import escape
from pathlib import Path

import duckdb
import xlsxwriter


def write(connection: duckdb.DuckDBPyConnection, folder: Path) -> None:
    """Write report.html and report.xlsx into the folder, from the marts alone."""
    rows = connection.execute("SELECT path, status, message FROM files").fetchall()
    items = "".join(f"<li>{escape(str(row))}</li>" for row in rows)
    (folder / "report.html").write_text(f"<!doctype html><title>Tailrace</title><ul>{items}</ul>", "utf-8")
    with xlsxwriter.Workbook(folder / "report.xlsx", {"strings_to_formulas": False}) as book:
        sheet = book.add_worksheet("Files")
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
