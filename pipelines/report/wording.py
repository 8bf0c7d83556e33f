"""Figures and codes in the words that the report uses."""

import math
from datetime import date
from urllib.parse import quote

UNKNOWN = "unknown"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

CAUSES = {
    "standstill_leakage": "Leakage at standstill",
    "efficiency_decline": "Efficiency decline",
    "off_cam": "Blades off their best angle",
    "off_best_point": "Running off the best point",
}
_DRIFT_CAUSES = {
    "tap": "Tap {tap} misreads",
    "flow_or_taps": "Flow or taps have moved",
    "efficiency": "Efficiency has fallen",
    "gate_or_head": "Gate or head signal has moved",
    "improvement": "Efficiency has risen",
    "zero_offset": "Zero of tap {tap} has moved",
}


def fixed(value: float | None, decimals: int = 0, unit: str = "", sign: str = "") -> str:
    """A number to so many decimals, with its unit."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    value = round(value, decimals) or 0.0
    text = f"{value:{sign if value else ''},.{max(decimals, 0)}f}".replace("-", "−")
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text


def about(value: float | None, unit: str = "") -> str:
    """An estimate to two significant digits, or three after a leading 1: never more than 2.5 % off."""
    if not value or not math.isfinite(value):
        return fixed(value, 0, unit)
    leading, _, exponent = f"{abs(value):.2e}".partition("e")
    third_digit = leading.startswith("1") and int(exponent) >= 2
    return fixed(value, 1 + third_digit - int(exponent), unit)


def plain(value: float | None, unit: str = "") -> str:
    """A reading or a rating, with the digits that it was given."""
    if value is None:
        return UNKNOWN
    return f"{value:,.6g}\N{NO-BREAK SPACE}{unit}".replace("-", "−").strip()


def money(value: float | None, currency: str | None, exact: bool = False) -> str:
    if value is None:
        return UNKNOWN
    digits = fixed(abs(value)) if exact or abs(value) < 10 else about(abs(value))
    symbol = {"EUR": "€", "GBP": "£", None: ""}.get(currency, f"{currency}\N{NO-BREAK SPACE}")
    return ("−" if value < 0 and digits != "0" else "") + symbol + digits


def share(fraction: float | None) -> str:
    """A share in whole percent that reads 0 only for nothing, and 100 only for all."""
    if fraction is None:
        return UNKNOWN
    if 0 < fraction < 0.005:
        return "under " + fixed(1, 0, "%")
    return fixed(min(100 * fraction, 99) if fraction < 0.9999 else 100 * fraction, 0, "%")


def signed(percent: float | None, decimals: int = 1) -> str:
    return fixed(percent, decimals, "%", "+")


def payback(years: float) -> str:
    if years < 1 / 12:
        return "under a month"
    if years < 2:
        return count(round(12 * years), "month")
    return "over 50 years" if years > 50 else about(years, "years")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def month(when: date | None) -> str:
    return f"{_MONTHS[when.month - 1]}\N{NO-BREAK SPACE}{when.year}" if when else UNKNOWN


def day(when: date | None) -> str:
    return f"{when.day}\N{NO-BREAK SPACE}{month(when)}" if when else UNKNOWN


def words(code: str | None) -> str:
    return (code or UNKNOWN).replace("_", " ")


def cause(code: str) -> str:
    return CAUSES.get(code, words(code))


def drift_cause(code: str, tap: int | None) -> str:
    return _DRIFT_CAUSES.get(code, words(code)).format(tap=tap or "")


def basis(bases: list[str | None]) -> str:
    """What several rows of the ledger rest on, each term once."""
    terms = dict.fromkeys(term for text in bases if text for term in text.split("; "))
    return ", ".join("some months without data" if term == "no data" else term for term in terms)


def place(path: str | None, sheet: str | None = None, row: int | None = None) -> str:
    parts = (path, sheet and f"sheet “{sheet}”", row and f"row {row}")
    return ", ".join(part for part in parts if part)


def anchor(name: str, kind: str) -> str:
    """A view's id. It follows from the name alone, so a link to it holds from one night to the next."""
    return f"{kind}-{quote(name, safe='')}"
