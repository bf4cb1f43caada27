"""Parameters set from a generated module's command line."""

import argparse

import numpy as np


def parameter_setting(text: str, known: dict[str, str]) -> tuple[str, float]:
    """The identifier and the value in NAME=VALUE. `known` gives each name's identifier."""
    name, _, value = (part.strip() for part in text.partition("="))
    if name not in known:
        raise argparse.ArgumentTypeError(f"{name!r} is none of the parameters: {', '.join(known)}")
    try:
        return known[name], float(np.asarray_chkfinite(float(value)))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{name} needs a number, as in {name}=3") from None
