"""The families of features. All that the other layers know of one is its entry here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from sympy import Expr, Symbol, cos, tanh

from pielmc.harness.features.published import ff_features, gff_features, tanh_features
from pielmc.rounding import rounded

PHASE = Symbol("z", real=True)


class Scales(NamedTuple):
    """What the planner knows of a problem, for a family to choose its settings by."""

    highest: float  # the highest frequency that is expected along any axis
    longest: float  # the longest side of the domain's box
    dimension: int
    searching: bool  # the settings are only the start of a search


class Setting(NamedTuple):
    """A field of `Method` that a family takes."""

    field: str
    constant: str  # its name in a module
    comment: str


@dataclass(frozen=True, kw_only=True)
class Family:
    name: str
    activation: Expr  # of PHASE. sympy finds every derivative from it.
    formula: str  # of one feature, as text
    summary: str  # for `explain`
    relation: str = ""  # to the paper's letters, for a module's header and the page
    lesson: str = ""  # for the explanation page, with a blank for each setting
    slope: str = "k"  # the paper's name for the slopes of the phase
    layered: bool = False  # the phase is itself a curved function of the coordinates

    # A family that a user can choose has a function draw(origin, *settings, neurons, rng). A module
    # gets a copy of it, so it may use only NumPy, as np, and the harness.
    draw: Callable[..., Any] | None = None
    settings: tuple[Setting, ...] = ()
    defaults: Callable[[Scales], Mapping[str, Any]] = lambda scales: {}
    in_the_paper: bool = False  # templates/hidden_layer.py.j2 has it in the paper's letters

    def takes(self, field: str) -> bool:
        return any(setting.field == field for setting in self.settings)


FAMILIES: dict[str, Family] = {}


def register(family: Family) -> None:
    FAMILIES[family.name] = family


def choosable() -> list[str]:
    """The others are the planner's own."""
    return [name for name, family in FAMILIES.items() if family.draw]


register(
    Family(
        name="box",
        activation=cos(PHASE),
        formula="cos(k·v + b)",
        summary="cosines, with frequencies spread evenly over a band",
        relation=(
            "Here k stands for the paper's δ w. It is spread evenly over a band, not drawn at "
            "random, and b is 0 or π/2."
        ),
        lesson=(
            "So each frequency has a cosine and a sine. The band is estimated from the problem's "
            "data, and half of it is enough, since the opposite frequency is the same wave."
        ),
        slope="δ w",
    )
)

register(
    Family(
        name="waves",
        activation=cos(PHASE),
        formula="cos(k·v + b)",
        summary="waves, each of which meets the equation exactly",
        relation=(
            "Here k stands for the paper's δ w. It is not drawn at random, but spread evenly over "
            "the waves that meet the equation exactly, and b is 0 or π/2."
        ),
        lesson=(
            "The equation has constant coefficients and no source, so there are frequencies at "
            "which a feature satisfies it exactly. Only those are used."
        ),
        slope="δ w",
    )
)

register(
    Family(
        name="poles",
        activation=cos(PHASE),
        formula="cos(k·v + b)",
        summary="cosines, and singular features at the corners and holes",
        relation=(
            "Here k stands for the paper's δ w. It is spread evenly over a band, not drawn at "
            "random, and b is 0 or π/2. The paper has no poles."
        ),
        slope="δ w",
    )
)

# δw lies near the frequency K most often when δ = K / √dimension. The ends, against that δ:
DELTA_ENDS = (0.4, 1.7)
# A search starts as the paper's does, from δ up to this over the domain's length, or from this many
# times the highest frequency if that is more.
WIDE_DELTA = 1000
WIDE_MARGIN = 3


def delta_for(frequency: float, dimension: int) -> tuple[float, float]:
    """An interval that is dense at the highest frequency needed; the lower ones come with it."""
    best = frequency / dimension**0.5
    return DELTA_ENDS[0] * best, DELTA_ENDS[1] * best


def _gff_defaults(scales: Scales) -> dict[str, Any]:
    if scales.searching:
        ends = 1 / scales.longest, max(WIDE_DELTA / scales.longest, WIDE_MARGIN * scales.highest)
    else:
        ends = delta_for(scales.highest, scales.dimension)
    return {"delta": tuple(rounded(end, 3) for end in ends)}


register(
    Family(
        name="gff",
        activation=cos(PHASE),
        formula="cos(δ w·v + b)",
        summary="gff: cosines, with normal frequencies scaled by δ",
        relation="Here k stands for δ w, which is drawn at random as in the paper.",
        lesson=(
            "Each frequency is δ times a standard normal vector, with δ evenly spaced from "
            "{delta[0]:g} to {delta[1]:g}. The shift is uniform in [0, 2π]."
        ),
        slope="δ w",
        draw=gff_features,
        settings=(Setting("delta", "DELTA", "δ is evenly spaced over this interval"),),
        defaults=_gff_defaults,
        in_the_paper=True,
    )
)

SCALE = Setting("scale", "SCALE", "L: weights and biases are uniform in [-L, L]")
# A step of slope L holds frequencies up to several times L. The gentlest must still bend in the
# box.
FREQUENCY_A_SLOPE = 8
LEAST_RISE = 2


def _tanh_defaults(scales: Scales) -> dict[str, Any]:
    slope = max(scales.highest / FREQUENCY_A_SLOPE, LEAST_RISE / scales.longest)
    return {"scale": rounded(slope, 2)}


register(
    Family(
        name="tanh",
        activation=tanh(PHASE),
        formula="tanh(w·v + b)",
        summary="tanh, with uniform weights and biases",
        relation="Here k stands for w, which is drawn at random as in the paper.",
        lesson=(
            "The slopes and the shift are uniform in [−{scale:g}, {scale:g}]. Each feature is one "
            "smooth step, so a solution that oscillates needs very many."
        ),
        slope="w",
        draw=tanh_features,
        settings=(SCALE,),
        defaults=_tanh_defaults,
        in_the_paper=True,
    )
)

# With a small L, tanh is a quickly falling series in the maps, whose products reach the band.
FF_SHARES = (0.05, 0.1, 0.2)
FF_WIDTH = 25
FF_SCALE = 0.01


def _ff_defaults(scales: Scales) -> dict[str, Any]:
    deltas = tuple(rounded(scales.highest * share, 2) for share in FF_SHARES)
    return {"ff_deltas": deltas, "ff_width": FF_WIDTH, "scale": FF_SCALE}


register(
    Family(
        name="ff",
        activation=tanh(PHASE),
        formula="tanh([cos Bv, sin Bv] W + b)",
        summary="ff: Fourier maps that feed a random tanh layer",
        relation="Here k stands for B, which is drawn at random as in the paper.",
        slope="B",
        layered=True,
        draw=ff_features,
        settings=(
            Setting("ff_deltas", "DELTAS", "the deviation δ of each Fourier map"),
            Setting("ff_width", "WIDTH", "frequencies in each map"),
            SCALE,
        ),
        defaults=_ff_defaults,
        in_the_paper=True,
    )
)
