"""Excel and OpenDocument workbooks."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from shelfcast.errors import InputError, did_you_mean
from shelfcast.ingest import limits
from shelfcast.ingest.formats.header import SEARCHED_ROWS, find_header, headings
from shelfcast.ingest.report import some
from shelfcast.ingest.table import Batch, Table, cell_text, column_names, text_table
from shelfcast.settings.data import DataSettings

_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


def read_workbook(path: Path, name: str, data: DataSettings) -> list[Table]:
    """The sheet that looks most like data, and every other with the same columns."""
    sheets = dict(_sheets(path, name, data.sheet))
    tops = {
        title: [[cell_text(cell) for cell in row] for row in rows[:SEARCHED_ROWS]]
        for title, rows in sheets.items()
    }
    headers = {title: find_header(rows, data) for title, rows in tops.items()}
    if not headers:
        raise InputError(f"{name} is empty. Check the export that wrote it.")
    columns = {t: column_names(headings(tops[t], at), name) for t, (at, _) in headers.items()}
    main = max(sheets, key=lambda title: (min(headers[title][1], 3), len(sheets[title])))
    chosen = [title for title in sheets if set(columns[title]) == set(columns[main])]
    tables = []
    for title in chosen:
        start = headers[title][0] + 1
        rows = sheets[title][start:]
        lines = np.arange(len(rows), dtype=np.uint32) + start + 1
        batch = Batch(text_table(rows, columns[title]), lines)
        form = f"workbook, sheet '{title}'" + (f", header on row {start}" if start > 1 else "")
        label = f"{name} [{title}]" if len(chosen) > 1 else name
        tables.append(Table(label, form, columns[title], iter([batch])))
    if others := [title for title in sheets if title not in chosen]:
        tables[0].tally.notice(
            f"{name}: sheets with other columns were not read: {some(others, 10)}. "
            "Choose one with --set data.sheet=NAME."
        )
    return tables


def _sheets(path: Path, name: str, wanted: str | None) -> Iterator[tuple[str, list[list[Any]]]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        _check_size(path, name)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if wanted and wanted not in book.sheet_names:
            raise InputError(
                f"{name} has no sheet '{wanted}'.{did_you_mean(wanted, book.sheet_names)} "
                f"Its sheets are {some(book.sheet_names, 30)}."
            )
        visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        for title in [wanted] if wanted else visible:
            sheet = book.get_sheet_by_name(title)
            if rows := sheet.to_python(skip_empty_area=False):
                _fill_merged(rows, sheet.merged_cell_ranges or [])
                yield title, rows
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). If it has a password or is a zip "
            "archive, save or unpack its table as a plain file."
        ) from None


def _fill_merged(rows: list[list[Any]], ranges: list[Any]) -> None:
    """Repeat a label down the rows that it is merged across. An amount is there only once."""
    for (top, left), (bottom, right) in ranges:
        if left == right and top < len(rows) and left < len(rows[top]):
            label = rows[top][left]
            for row in rows[top + 1 : bottom + 1] if not isinstance(label, int | float) else ():
                row[left] = label


def _check_size(path: Path, name: str) -> None:
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > limits.WORKBOOK_BYTES:
            raise InputError(
                f"{name} unpacks to {size / 2**20:,.0f} MB, and the limit is "
                f"{limits.WORKBOOK_BYTES / 2**20:,.0f} MB. Save it as CSV."
            )
        for member in archive.namelist():
            if "worksheets/" in member and _span(archive, member) > limits.SHEET_CELLS:
                raise InputError(
                    f"{name} has a sheet that spans more than the limit of "
                    f"{limits.SHEET_CELLS:,} cells. Delete any cells far from the table."
                )


def _span(archive: zipfile.ZipFile, member: str) -> int:
    """Rows x columns. The reader sets aside memory for all of them, however few are filled."""
    rows = columns = 0
    with archive.open(member) as sheet:
        while piece := sheet.read(2**22):
            if cells := _CELL.findall(piece):
                letters, numbers = zip(*cells, strict=True)
                last = max(set(letters), key=lambda column: (len(column), column))
                columns = max(columns, sum((c - 64) * 26**i for i, c in enumerate(last[::-1])))
                rows = max(rows, *map(int, set(numbers)))
    return rows * columns
