"""`formulate`: an instance's Pyomo model, for users to inspect, extend or solve elsewhere."""

from typing import Any

from matheur.core.arguments import TEXT, optional, require
from matheur.core.errors import InputError
from matheur.harness.model_origin import Origin, open_formulation
from matheur.problems.instance_model import too_large


def formulate(instance: Any, formulation: str | None = None) -> Any:
    """The instance as a plain Pyomo `ConcreteModel`.

    `formulation` is "strong" by default; the problem's page lists the others, such as "paper".
    Reductions that a further constraint could make invalid are off. `improve` on the model can
    start from a result of the instance, and its own result is a solution of the instance too.
    """
    require("formulation", formulation, optional(TEXT))
    chosen = open_formulation(instance, formulation)
    if reason := too_large(chosen, instance):
        raise InputError(reason)
    model = chosen.build(instance)
    Origin(instance, formulation, model).attach_to(model)
    return model
