"""Reads the plan back from a module's settings, since tuning again may find another."""

import re
from dataclasses import replace

from pielmc.compiler.module.settings import Verification
from pielmc.harness.conserving.cutting import PatchBox
from pielmc.harness.subdomains.patch import Patch
from pielmc.harness.subdomains.patchwork import patches_of
from pielmc.language.method import DEFAULT_TOL
from pielmc.methods.collocation.module import NODES_A_DEGREE, SPARE_NODES
from pielmc.methods.dense.plan import DensePlan, waves_of
from pielmc.methods.patches.lowering import PatchWriter
from pielmc.methods.patches.plan import PatchPlan
from pielmc.methods.patches.statement import statement_of
from pielmc.methods.subdomains.plan import SubdomainPlan
from pielmc.methods.tensor.plan import TensorPlan
from tests.modules.running import imported

FIELDS = {
    "SEED": "seed",
    "NEURONS": "neurons",
    "BAND": "band",
    "RESERVE": "reserve",
    "DEGREES": "degrees",
    "FOCI": "foci",
    "GRADINGS": "gradings",
    "CUTS": "cuts",
    "WALLS": "walls",
    "LAYER": "layer",
    "GROUPS": "groups",
    "CORNERS": "corners",
    "HOLES": "holes",
    "RELIEFS": "reliefs",
    "UNITS": "units",
    "DATA_WEIGHT": "data_weight",
    "COARSE_NEURONS": "coarse",
    "CONTINUATION": "continuation",
    "SHIFT": "shift",
    "SPACING": "spacing",
    "MISFIT_LIMIT": "misfit_limit",
    "DATA_LIMIT": "data_limit",
}


def recorded_plan(planner, path):
    module = imported(path)
    settings = vars(module)
    family = re.search(r"\(features (\w+)", module.__doc__)[1]
    given = {field: settings[name] for name, field in FIELDS.items() if name in settings}
    given = {"degrees": (), "verification": Verification(module.ERROR_ESTIMATE), **given}

    if "FOCI" in settings:
        kind = TensorPlan
        given.setdefault("cuts", ((),) * len(module.DEGREES))
    elif "PATCHES" in settings:
        kind = SubdomainPlan
        given["patches"] = [Patch(*row) for row in module.PATCHES]
    elif "SLABS" in settings:
        kind = SubdomainPlan
        given["patches"] = [patch for slab in module.SLABS for patch in patches_of(*slab)]
        given["is_marched"] = True
    else:
        kind = DensePlan
        given["waves"] = planner.once(waves_of) if family == "waves" else None
    plan = kind(**vars(planner.base) | given, family=family)

    # A module holds these degrees only through what follows from them.
    if "NODES" in settings:
        plan = replace(plan, degrees=((module.NODES - SPARE_NODES) // NODES_A_DEGREE,))
    if plan.recovered:
        (name,), ((_, neurons),) = plan.recovered, module.OWN_FEATURES
        plan = replace(plan, recovered={name: (neurons,)})  # one neuron a degree, along a line
    return plan


def with_recorded_boxes(analysis, method, path):
    """The module that patches would write, for the plan that this one has."""
    module = imported(path)
    plan = PatchPlan(
        tuple(PatchBox(*row) for row in module.PATCH_BOXES),
        module.FIELD_WEIGHTS,
        shift=getattr(module, "SHIFT", 0.0),
        accuracy=getattr(module, "PATCH_ACCURACY", 0.0),
        first_boxes=tuple(PatchBox(*row) for row in getattr(module, "FIRST_PATCH_BOXES", ())),
    )
    settings = method.tol or DEFAULT_TOL, module.SEED, module.MISFIT_LIMIT
    verification = Verification(module.ERROR_ESTIMATE)
    return PatchWriter(statement_of(analysis, settings[0])).emitted(
        plan, *settings, verification, path.stem
    )
