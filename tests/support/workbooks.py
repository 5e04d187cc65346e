"""Excel files for tests."""

import datetime
import io

import xlsxwriter

FORMATS = {datetime.date: "dd/mm/yy", datetime.datetime: "dd/mm/yy hh:mm", datetime.time: "hh:mm"}


def workbook(sheets, finish=lambda book: None, **options):
    """Each table starts in B2."""
    with xlsxwriter.Workbook(content := io.BytesIO(), options) as book:
        formats = {kind: book.add_format({"num_format": form}) for kind, form in FORMATS.items()}
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for line, row in enumerate(rows, 1):
                for at, cell in enumerate(row, 1):
                    sheet.write(line, at, cell, formats.get(type(cell)))
        finish(book)
    return content.getvalue()
