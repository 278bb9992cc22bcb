"""CSV as spreadsheets save it."""

DELIMITERS = ",;\t"


def delimiter_of(text: str) -> str:
    """What parts the cells of a table's first line."""
    first_line, _, _ = text.lstrip().partition("\n")
    return max(DELIMITERS, key=first_line.count)
