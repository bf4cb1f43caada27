"""By how much to shorten a slab that falls short: what time needs beyond its share of neurons."""

import numpy as np

from pielmc.tuning.mesh.detail import end_with_detail, misfit_detail
from pielmc.tuning.mesh.patch_errors import Appraisal, Needs

# Where the start and the boundary clash, patches shrink 16 times: waves would ask as much of time,
# and diffusion 256 times.
AT_A_CLASH = 64
AT_A_SINGULAR_START = 8
AT_A_SINGULARITY = 4  # of an ODE, which has no patches to shrink
# By how many times its highest degree time wants: up to each of these, so many times shorter.
SHORTENINGS = ((1.25, 1.5), (2, 2), (np.inf, 4))
# Time may want this much more before its degree is at the highest. It is not to blame while it
# wants less than this share of the growth in space, counted up to this.
LEEWAY = 1.1
BLAME_SHARE = 0.6
MOST_COUNTED_GROWTH = 3


def shortening(appraisal: Appraisal, changes: dict[int, Needs], most_degree: int) -> float:
    slab = appraisal.attempt
    in_time = appraisal.region.space

    for index, needs in changes.items():
        box = slab.network.boxes[index]
        if needs.singular and appraisal.axes:
            end = end_with_detail(misfit_detail(slab, index), box, in_time)
            if end == box[-1, 0]:
                return AT_A_CLASH

    index = max(changes, key=lambda each: changes[each].degrees[-1])
    patch = slab.plan.patches[index]
    needs = changes[index]
    if needs.singular and not appraisal.axes:
        return AT_A_SINGULARITY

    wanted = needs.degrees[-1] / most_degree
    allowed = 1 if patch.degrees[-1] >= most_degree else LEEWAY
    in_space = (needs.degrees / patch.degrees)[:-1].max(initial=0)
    if wanted <= allowed or wanted < BLAME_SHARE * min(in_space, MOST_COUNTED_GROWTH):
        return 1

    box = np.array(patch.box)
    if end_with_detail(needs.spectrum.details[-1], box, in_time) == box[-1, 0]:
        return AT_A_SINGULAR_START
    return next(factor for limit, factor in SHORTENINGS if wanted < limit)
