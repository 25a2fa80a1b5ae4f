"""One sheet of an .xlsx workbook, as the CSV that a spreadsheet would save if it rounded nothing."""

import io
import logging
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import ExitStack, closing
from datetime import date, time
from typing import IO, Any

from radiofix.errors import InputError

log = logging.getLogger(__name__)

MAX_UNPACKED_BYTES = 2 * 1024**3
# The library keeps every part but the sheets in memory. The largest is the table of distinct texts.
MAX_PART_BYTES = 64 * 1024**2
MAX_ROWS = 1_048_576


def sheet_as_text(stream: IO[bytes], name: str, sheet: str = "") -> io.TextIOWrapper:
    """The named sheet, or else the visible one with the most rows, in a temporary file."""
    import openpyxl

    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of styles and charts that it cannot read.
        packed = stack.enter_context(tempfile.TemporaryFile())
        shutil.copyfileobj(stream, packed)  # An archive's index is at its end, and a pipe cannot go back.
        try:
            _check_parts(packed, name)
            book = stack.enter_context(
                closing(openpyxl.load_workbook(packed, read_only=True, data_only=True))
            )
            shown = [each for each in book.worksheets if each.sheet_state == "visible"]
            return _fullest(
                [each for each in book.worksheets if each.title == sheet] if sheet else shown, name, book
            )
        except (InputError, MemoryError):
            raise
        except Exception as error:  # The library lets through whatever its zip and XML readers raise.
            raise InputError(
                f"{name}: not a sound workbook ({str(error)[:80]}); save it as CSV or .xlsx"
            ) from None


def _check_parts(packed: IO[bytes], name: str) -> None:
    with zipfile.ZipFile(packed) as archive:
        parts = archive.infolist()
    if not any(part.filename.startswith("xl/") for part in parts):
        raise InputError(f"{name}: this is an archive or another program's workbook; save it as CSV or .xlsx")
    held = max(
        part.file_size * ("worksheets/" not in part.filename) for part in parts if ".xml" in part.filename
    )
    if held > MAX_PART_BYTES or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name}: past the limit for a workbook, {MAX_UNPACKED_BYTES >> 30} GiB unpacked "
            f"and {MAX_PART_BYTES >> 20} MiB of distinct texts; save it as CSV"
        )


def _fullest(sheets: list[Any], name: str, book: Any) -> io.TextIOWrapper:
    if not sheets:
        raise InputError(f"{name}: there is no such sheet; it has {', '.join(book.sheetnames)}")
    copies = []
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the sheet short.
        text = io.TextIOWrapper(tempfile.TemporaryFile(), "utf-8", errors="replace")  # noqa: SIM115
        copies.append((_copy_rows(sheet.iter_rows(values_only=True), text, name), sheet.title, text))
    _, title, fullest = max(copies, key=lambda copy: copy[0])
    if others := [each for rows, each, text in copies if rows and text is not fullest]:
        advice = "`radiofix convert --sheet NAME` reads another"
        log.warning(
            "warning: %s: the sheet %r is read, and not %s; %s", name, title, ", ".join(others), advice
        )
    for _, _, text in copies:
        text.seek(0) if text is fullest else text.close()
    return fullest


def _copy_rows(rows: Iterable[tuple[Any, ...]], text: IO[str], name: str) -> int:
    filled = 0
    for number, row in enumerate(rows, 1):
        if number > MAX_ROWS:
            raise InputError(f"{name}: longer than the limit of {MAX_ROWS:,} rows")
        line = ",".join(map(_cell, row))
        filled += bool(line.strip(","))
        # A CSV that was opened with the wrong separator has each whole line in its first column.
        whole = row and isinstance(row[0], str) and not any(each is not None for each in row[1:])
        text.write(f"{' '.join(row[0].splitlines()) if whole else line}\n")
    return filled


def _cell(value: Any) -> str:
    if isinstance(value, str):
        plain = " ".join(value.splitlines())
        return '"' + plain.replace('"', '""') + '"' if "," in plain or '"' in plain else plain
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e19 else repr(value)
    return "" if value is None else value.isoformat() if isinstance(value, date | time) else str(value)
