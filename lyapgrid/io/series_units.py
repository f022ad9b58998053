"""Units of power, energy and price, as headings spell them."""

import re
from typing import Literal, NamedTuple

from lyapgrid.errors import InputError

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_CENTS = r"ct|cts|cents?|c|¢|p|pence|øre|öre|ore|rp|gr"
_MONEY = rf"eur|euros?|usd|gbp|chf|dkk|nok|sek|pln|czk|huf|aud|cad|nzd|jpy|inr|kr|price|[€$£¥]|{_CENTS}"
_PRICE = re.compile(r"(?:([^\W\d_]+|[€$£¥¢])\.?\s*)?(?:/|(?<![a-z])(?:per|pro|par)[ _])\s*([kmg])whr?(?![a-z])")
_BARE_PRICE = re.compile(rf"(?<![a-z])({_MONEY})[ _]?([kmg])wh(?![a-z])")
_AMOUNT = re.compile(r"(?<![a-z0-9/])([kmg]?)w(h|hr|hrs)?(?![a-z0-9]|\s*/\s*(?!h\b|hh\b))")


class Unit(NamedTuple):
    """`factor` turns a value into MW, MWh or money per MWh."""

    name: str
    kind: Literal["power", "energy", "price"]
    factor: float

    def to_study(self, slot_hours: float) -> float:
        """The factor that turns a value into MW or money per MWh."""
        return self.factor / slot_hours if self.kind == "energy" else self.factor


def find_unit(text: str) -> Unit | None:
    """The unit that a heading names, such as "Load [kW]" or "price_eur_mwh"."""
    words = re.sub(r"(?<=[a-z]{2})(?=[kKMG]Wh?\b)|(?<=[a-z]{2})(?=[KMG]wh?\b)", " ", text[:300]).lower()
    words = re.sub(r"\b(kilo|mega|giga) ?watt", lambda m: f"{m[0][0]}w", words)
    words = re.sub(r"(?<=\b[kmg]w)(?:[- ]?hours?|(s))\b", lambda m: "" if m[1] else "h", words)
    if price := _PRICE.search(words) or _BARE_PRICE.search(words):
        cents = bool(re.fullmatch(_CENTS, price[1] or "")) and price[2] == "k"
        name = f"{'cents' if cents else 'money'}/{_spelt(price[2])}Wh"
        return Unit(name, "price", (0.01 if cents else 1.0) / _PREFIXES[price[2]])
    for amount in reversed(list(_AMOUNT.finditer(words))):
        prefix, energy = amount[1], bool(amount[2])
        bracketed = words[: amount.start()].endswith(("(", "[", " in ")) or amount[0] == words.strip()
        if prefix or bracketed:  # a lone W is as likely to mean west
            if energy and re.match(r"\s*/\s*h\b", words[amount.end() :]):
                energy = False
            name = _spelt(prefix) + ("Wh" if energy else "W")
            return Unit(name, "energy" if energy else "power", _PREFIXES[prefix])
    return None


def named_unit(name: str) -> Unit:
    """The unit that the `unit` option names."""
    if unit := find_unit(name):
        return unit
    known = 'W, kW, MW, GW, Wh, kWh, MWh, GWh, or a price such as "EUR/MWh" or "ct/kWh"'
    raise InputError(f"{name!r:.80} is no known unit; choose from {known}")


def _spelt(prefix: str) -> str:
    return prefix if prefix == "k" else prefix.upper()
