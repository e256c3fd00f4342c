"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from shelfcast.errors import InputError, did_you_mean
from shelfcast.ingest import limits
from shelfcast.ingest.formats.header import SEARCHED_ROWS, read_header
from shelfcast.ingest.report import some
from shelfcast.ingest.table import Batch, Table, cell_text, column_names, text_table
from shelfcast.settings.data import DataSettings

_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


def read_workbook(path: Path, name: str, data: DataSettings) -> list[Table]:
    """The sheet that looks most like data, and every other with the same columns."""
    sheets = _sheets(path, name, [data.sheet] if isinstance(data.sheet, str) else data.sheet or ())
    headers = {
        title: read_header([list(map(cell_text, row)) for row in rows[:SEARCHED_ROWS]], data)
        for title, rows in sheets.items()
    }
    if not headers:
        raise InputError(f"{name} is empty. Check the export that wrote it.")
    columns = {title: column_names(header.cells, name) for title, header in headers.items()}
    main = max(sheets, key=lambda title: (min(headers[title].score, 3), len(sheets[title])))
    chosen = [title for title in sheets if data.sheet or set(columns[title]) == set(columns[main])]
    copies = [t for i, t in enumerate(chosen) if any(sheets[t] == sheets[o] for o in chosen[:i])]
    chosen, tables = [title for title in chosen if title not in copies], []
    for title in chosen:
        header = headers[title]
        rows = sheets[title][header.body :]
        lines = np.arange(len(rows), dtype=np.uint32) + header.body + 1
        place = f", header on row {header.body}" if header.body > 1 else ""
        table = Table(
            f"{name} [{title}]" if len(chosen) > 1 else name,
            f"workbook, sheet '{title}'{', no header' if header.absent else place}",
            columns[title],
            iter([Batch(text_table(rows, columns[title]), lines)]),
            titles=header.titles,
            headless=header.absent,
            sheet=title,
        )
        tables.append(table)
    if copies:
        tables[0].tally.notice(
            f"{name}: exact copies of another sheet were not read: {some(copies)}."
        )
    if others := [title for title in sheets if title not in (*chosen, *copies)]:
        tables[0].tally.notice(
            f"{name}: sheets with other columns were not read: {some(others, 10)}. "
            "Choose one with --set data.sheet=NAME."
        )
    return tables


def _sheets(path: Path, name: str, wanted: Sequence[str]) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineError

    try:
        _check_size(path, name)
        try:
            with path.open("rb") as file:
                return dict(_cells(file, name, wanted))
        except CalamineError:
            if not zipfile.is_zipfile(path):
                raise
            return dict(_cells(_counted_from_one(path), name, wanted))
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). If it has a password or is a zip "
            "archive, save or unpack its table as a plain file."
        ) from None


def _cells(
    file: BinaryIO, name: str, wanted: Sequence[str]
) -> Iterator[tuple[str, list[list[Any]]]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(file)
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    for title in wanted or visible:
        if title not in book.sheet_names:
            raise InputError(
                f"{name} has no sheet '{title}'.{did_you_mean(title, book.sheet_names)} "
                f"Its sheets are {some(book.sheet_names, 30)}."
            )
        sheet = book.get_sheet_by_name(title)
        if rows := sheet.to_python(skip_empty_area=False):
            _fill_merged(rows, sheet.merged_cell_ranges or [])
            yield title, rows


def _counted_from_one(path: Path) -> BinaryIO:
    """A copy with no row 0, which some ERPs write and Excel forgives."""

    def next_row(found: re.Match[bytes]) -> bytes:
        return re.sub(rb"\d+", lambda number: b"%d" % (int(number[0]) + 1), found[0])

    copy = io.BytesIO()
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(copy, "w") as target:
        for member in source.namelist():
            content = source.read(member)
            if "worksheets/" in member and re.search(rb' r="[A-Z]*0"', content):
                # A cell's own reference overrides its row's, so cells move only if one is in 0.
                letters = b"[A-Z]*" if re.search(rb' r="[A-Z]+0"', content) else b""
                content = re.sub(rb' r(?:ef)?="%s\d+(?::[A-Z]+\d+)?"' % letters, next_row, content)
            target.writestr(member, re.sub(rb"<(\w+:)?dimension [^>]*/>", b"", content))
    copy.seek(0)
    return copy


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
