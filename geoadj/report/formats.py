"""Numbers as a reader wants them."""

import math
from collections import Counter

MISSING = "–"


def number(value: float, digits: int = 2) -> str:
    """At least ``digits`` significant digits, and no exponent in the usual range.

    >>> number(0.0123), number(-8.64), number(1234.5), number(float("nan"))
    ('0.012', '−8.6', '1,234', '–')
    """
    if not math.isfinite(value):
        return MISSING
    return _fixed(value, _decimals(value, digits))


def measured(value: float, std: float) -> str:
    """An estimate, rounded to the second digit of its standard deviation.

    >>> measured(-12.3456, 0.234)
    '−12.35 ± 0.23'
    """
    if not (math.isfinite(value) and math.isfinite(std) and std > 0):
        return number(value, 3)
    return f"{_fixed(value, _decimals(std, 2))} ± {number(std)}"


def percent(part: float, whole: float = 1.0) -> str:
    """Never 0% of something, nor 100% of less than all.

    >>> percent(1, 8), percent(1, 10**6), percent(99_999, 10**5)
    ('12.5%', '<0.1%', '>99.9%')
    """
    if not whole:
        return MISSING
    share = part / whole
    return "<0.1%" if 0 < share < 0.001 else ">99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def counted(count: int, noun: str = "point") -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def model_words(name: str) -> str:
    """
    >>> model_words("linear+step+step+step+outlier+outlier")
    'linear+3×step+outlier+outlier'
    """
    counts = Counter(name.split("+")).items()
    return "+".join(f"{n}×{part}" if n > 2 else "+".join([part] * n) for part, n in counts)


def _decimals(value: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0


def _fixed(value: float, decimals: int) -> str:
    plain = decimals <= 6 and abs(value) < 1e9
    return (f"{value:z,.{decimals}f}" if plain else f"{value:.3g}").replace("-", "−")
