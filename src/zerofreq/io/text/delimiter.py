"""What separates the cells of a table, in a file that does not say."""

from zerofreq.io.text.cells import Dialect


def find_delimiter(sample: list[str]) -> str | None:
    """Return the delimiter in a sample of rows, or None for whitespace."""
    # The comma comes last, as it may be the decimal mark beside one of the others.
    for delimiter in ";\t,":
        if 2 * sum(_separates(delimiter, text) for text in sample) >= max(len(sample), 1):
            return None if delimiter == "\t" and _tabs_only_align(sample) else delimiter
    return None


def _separates(delimiter: str, text: str) -> bool:
    """Tell whether the delimiter sets numbers apart, and leaves none for spaces to separate."""
    cells = Dialect(delimiter).split(text) if delimiter in text else []
    spaced = delimiter != ";" and any(
        len(parts := cell.split()) > 1 and all(map(_is_number, parts)) for cell in cells
    )
    return len(cells) > 1 and any(map(_is_number, cells)) and not spaced


def _tabs_only_align(sample: list[str]) -> bool:
    """Tell whether rows differ in their tabs, yet agree in their cells."""
    cells = {len(text.split()) for text in sample}
    return len(cells) == 1 and len({text.count("\t") for text in sample}) > 1


def _is_number(cell: str) -> bool:
    return Dialect().number(cell.replace(",", ".")) is not None
