"""A module's numbers are short, so that it reads well and is the same on every machine."""


def rounded(value: float, digits: int) -> float:
    """To this many significant digits."""
    return float(f"{value:.{digits}g}")
