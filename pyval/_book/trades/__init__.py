"""The trade types of a book."""

from typing import Any

from pyval._book.spec import problem, shown
from pyval._book.trades.base import Trade
from pyval._book.trades.brc import Brc
from pyval._book.trades.options import Bermudan, European
from pyval._book.trades.swaption import Swaption
from pyval._errors import suggest

TYPES: dict[str, type[Trade]] = {
    "european": European,
    "bermudan": Bermudan,
    "swaption": Swaption,
    "brc": Brc,
}


def trade_of(fields: dict[str, Any]) -> Trade:
    if "type" not in fields:
        raise problem("type", f"is missing; {suggest('', TYPES)}")
    if not isinstance(name := fields["type"], str) or name not in TYPES:
        raise problem("type", f"unknown type {shown(name)}; {suggest(str(name), TYPES)}")
    return TYPES[name](**fields)
