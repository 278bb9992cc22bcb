"""The delimiter of a CSV file, which depends on the spreadsheet that saved it."""

import csv


def delimiter_of(text: str) -> str:
    """The character between the cells of a CSV text: a comma, a semicolon or a tab."""
    headings, _, _ = text.lstrip().partition("\n")  # later rows may have decimal commas
    try:
        return csv.Sniffer().sniff(headings, delimiters=",;\t").delimiter
    except csv.Error:  # there is only one column
        return ","
