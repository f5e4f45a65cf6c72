"""True and false, as people type them and as spreadsheets save them in their own language."""

from __future__ import annotations

from aos_simpy._readers.text.numbers import loose_number

_PAIRS = (
    "true/false yes/no y/n t/f wahr/falsch ja/nein vrai/faux oui/non verdadero/falso sí/no si/no "
    "vero/falso sì/no verdadeiro/falso sim/não waar/onwaar ja/nee sant/falskt ja/nej sand/falsk "
    "sann/usann ja/nei tosi/epätosi prawda/fałsz tak/nie pravda/nepravda igaz/hamis "
    "doğru/yanliş истина/ложь да/нет"
)
_FLAGS = {word: at == 0 for pair in _PAIRS.split() for at, word in enumerate(pair.split("/"))}


def loose_flag(text: str) -> bool | None:
    """None if `text` is neither true nor false."""
    number = loose_number(text)
    if number in (0, 1):
        return number == 1
    return _FLAGS.get(text.casefold())
