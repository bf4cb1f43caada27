"""Pieces of messages."""

from collections.abc import Iterable
from difflib import get_close_matches


def joined(items: Iterable[object]) -> str:
    return ", ".join(map(str, items)) or "none"


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    lowered = {choice.lower(): choice for choice in choices}
    closest = get_close_matches(name.lower(), lowered, n=1)
    return f'\nDid you mean "{lowered[closest[0]]}"?' if closest else ""


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")
