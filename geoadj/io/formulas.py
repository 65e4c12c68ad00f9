"""Keeps text such as ``=1+1`` from running as a formula when a spreadsheet opens a CSV file."""

import polars as pl

# Text that already starts with apostrophes gets one more, so that every guard can be undone.
_FORMULA = r"'*(?:\s*[-=+@]|[\t\r])"
_NUMBER = r"^[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def guard(texts: pl.Series) -> pl.Series:
    """Put an apostrophe before each text that would be taken for a formula.

    >>> guard(pl.Series(["=1+1", "-12", "A-1"])).to_list()
    ["'=1+1", '-12', 'A-1']
    """
    formula = texts.str.contains("^" + _FORMULA) & ~texts.str.contains(_NUMBER)
    return ("'" + texts).zip_with(formula, texts)


def unguard(texts: pl.Series) -> pl.Series:
    """Undo `guard`."""
    if not texts.str.starts_with("'").any():
        return texts
    return texts.str.replace(f"^'({_FORMULA})", "${1}")
