import datetime

import numpy as np
import polars as pl
import xlsxwriter

from tests.helpers import save, z_of


def write_book(name, **sheets):
    with xlsxwriter.Workbook(name, {"default_date_format": "d-mmm"}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return name


def rows_of(frame):
    return [frame.columns, *frame.rows()]


def test_the_only_sheet_is_read_as_its_text_would_be(cli, studies):
    write_book("lung.xlsx", S1=[["Table S1. Associations"], [], *rows_of(studies[0])])
    assert cli("harmonize", "lung.xlsx").table.equals(cli("harmonize", save(studies[0], "lung.tsv")).table)


def test_small_numbers_keep_their_digits(cli):
    write_book("it.xlsx", S1=[["gene", "P"], ["A", 1.234567e-250], ["B", 3.21e-12], ["C", 0.5]])
    found = cli("harmonize", "it.xlsx", "--keep", "p").table["p_it"]
    np.testing.assert_allclose(found, [1.234567e-250, 3.21e-12, 0.5], rtol=1e-6)


def test_several_sheets_are_listed_and_one_can_be_named_for_each_file(cli, studies):
    write_book("book.xlsx", lung=rows_of(studies[0]), heart=rows_of(studies[1]))
    message = cli("harmonize", "book.xlsx", code=1).err
    assert "lung" in message and "heart" in message and "--sheet" in message
    assert "heart" in cli("harmonize", "book.xlsx", "--sheet", "liver", code=1).err
    options = "--sheet", "1:heart", "--sheet", "2:lung", "--names", "a,b"
    table = cli("harmonize", "book.xlsx", "book.xlsx", *options).table
    np.testing.assert_allclose(table.select("z_a", "z_b"), np.c_[z_of(studies[1]), z_of(studies[0])], atol=1e-5)


def test_genes_that_became_dates_are_reported(cli):
    genes = pl.DataFrame({"gene": [f"GENE{at}" for at in range(30)], "z": np.linspace(-3, 3, 30)})
    assert "date" not in cli("harmonize", write_book("it.xlsx", S1=rows_of(genes))).err
    write_book("it.xlsx", S1=[*rows_of(genes), [datetime.date(2020, 9, 2), 1.5]])
    assert "date" in cli("harmonize", "it.xlsx").err
