"""The record that ties a problem's parts together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matheur.core.arguments import (
    DICT,
    FLAG,
    FUNCTION,
    TEXT,
    dict_of,
    either,
    list_of,
    of_type,
    optional,
    require_fields,
)
from matheur.core.gap import Sense
from matheur.core.run import Run
from matheur.core.settings import Setting, unchanged
from matheur.core.table import Table
from matheur.core.verdict import Verdict
from matheur.instances.formats.reading import stored_fields
from matheur.instances.rules.decisions import Decisions
from matheur.models.formulation import Formulation
from matheur.models.rules import ExpressionsOf

# A method's function: it offers solutions and bounds for an instance to a run.
Search = Callable[[Any, Run], None]
Settings = Mapping[str, Any]

OPENING_ITERATIONS = 100

_SETTINGS = list_of(of_type(Setting, "a Setting"))
_CLASS = of_type(type, "a class")


@dataclass(frozen=True)
class Method:
    """A function of an instance and a `Run`, with its line in `matheur list` and its settings.

    `uses_model` says that it needs a formulation, and `bound_only` that its result shows no
    solution. `on_gpu` takes the function's place on a GPU.
    """

    function: Search
    help: str = ""
    settings: Sequence[Setting] = ()
    uses_model: bool = False
    bound_only: bool = False
    on_gpu: Search | None = None

    def __post_init__(self) -> None:
        require_fields(self, function=FUNCTION, help=optional(TEXT), settings=_SETTINGS)
        require_fields(self, uses_model=FLAG, bound_only=FLAG, on_gpu=optional(FUNCTION))


@dataclass(frozen=True)
class SecondObjective:
    """An integer to keep low, which `pareto` can trade against the objective.

    `measure(instance, solution)` is its value. `capped(instance, cap)` is the instance whose
    solutions have a value of at most `cap`.
    """

    measure: Callable[[Any, Any], int]
    capped: Callable[[Any, int], Any]
    help: str = ""

    def __post_init__(self) -> None:
        require_fields(self, measure=FUNCTION, capped=FUNCTION, help=optional(TEXT))


class Stages(NamedTuple):
    """An instance whose solutions are ranked first by a count, as instances with one objective.

    The objective of `counting` is the count, which is at least `least`. `capped(count)` has the
    true objective, and allows no higher count, if one is given.
    """

    counting: Any
    capped: Callable[[int | None], Any]
    least: int


class UnderRules(NamedTuple):
    """What a built-in problem needs for `constrain`.

    `expressions` gives the decisions in its models, and `formulations` picks those models that stay
    valid under any rules. `heuristic` and `bound` take the problem without rules, the instance with
    them, and a run.
    """

    decisions: Decisions
    expressions: ExpressionsOf
    heuristic: Callable[["Problem", Any, Run], None]
    bound: Callable[["Problem", Any, Run], None]
    formulations: Callable[[Mapping[str, Formulation]], Mapping[str, Formulation]] = unchanged


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A problem: its instance class, its checker, and whichever further parts it has.

    Only `name`, `instance_type` and `check(instance, solution)` are required.

    Methods. Each is a function of an instance and a `Run`.

    - `heuristic` gives the method of that name.
    - `bound` likewise. It is called once the run has a solution.
    - `primal` is the search that `auto` runs beside the bound, if that is more than the heuristic.
    - `formulations` give `mip`, `warm-mip` and `vnd` (or `lns`); the first is the default. It may
      be a function that returns them, which keeps Pyomo unloaded until it is needed.
    - `methods` adds further methods, or replaces these.
    - `obstacle(instance)` is the infeasibility pre-check, made before any method runs. It says why
      there can be no solution, if that is plain.
    - `second_objectives` are what `pareto` can trade against.

    Instances.

    - `read(source, settings)` and `generate(settings, seed)` serve the functions of those names,
      with `read_settings` and `generate_settings`. `demo` holds the settings of a small instance.
    - `fields(instance)` is the content of its JSON file.
    - `instance_writers` maps a suffix to a function of the instance that gives a file's text.

    Solutions.

    - `parse_solution(document)` turns a solution's JSON back into a solution. A dataclass given as
      `solution_type` needs none.
    - `read_solution(instance, path, text)` reads a solution file that is no JSON.
    - `complete(instance, solution)` fills in what a user's solution may leave out.
    - `table(instance, solution)` gives the rows of its CSV file, and `summary_table` fewer rows.
    - `solution_writers` maps a suffix to a function of the instance and the result.
    - `plot(instance, solution, figure)` draws it.
    """

    name: str
    instance_type: type
    check: Callable[[Any, Any], Verdict]
    solution_type: type | None = None
    sense: Sense = "min"
    summary: str = ""
    heuristic: Search | None = None
    primal: Search | None = None
    bound: Search | None = None
    formulations: Mapping[str, Formulation] | Callable[[], Mapping[str, Formulation]] | None = None
    methods: Mapping[str, Method | Search] = field(default_factory=dict)
    read: Callable[[Any, Settings], Any] | None = None
    read_settings: Sequence[Setting] = ()
    generate: Callable[[Settings, int], Any] | None = None
    generate_settings: Sequence[Setting] = ()
    demo: Settings | None = None
    fields: Callable[[Any], Mapping[str, Any]] = stored_fields
    parse_solution: Callable[[Any], Any] = unchanged
    table: Callable[[Any, Any], Table] | None = None
    instance_writers: Mapping[str, Callable[[Any], str]] = field(default_factory=dict)
    summary_table: Callable[[Any, Any], Table] | None = None
    complete: Callable[[Any, Any], Any] = lambda instance, solution: solution
    read_solution: Callable[[Any, Any, str], Any] | None = None
    solution_writers: Mapping[str, Callable[[Any, Any], str]] = field(default_factory=dict)
    second_objectives: Mapping[str, SecondObjective] = field(default_factory=dict)
    obstacle: Callable[[Any], str | None] = lambda instance: None
    plot: Callable[[Any, Any, Any], None] | None = None
    # Only built-in problems have these. The last is the length of the search before a bound.
    under_rules: UnderRules | None = None
    stages: Callable[[Any], Stages | None] = lambda instance: None
    opening_iterations: Callable[[Any], int] = lambda instance: OPENING_ITERATIONS

    def __post_init__(self) -> None:
        optional_function = optional(FUNCTION)
        require_fields(
            self,
            name=TEXT,
            instance_type=_CLASS,
            check=FUNCTION,
            solution_type=optional(_CLASS),
            sense=TEXT,
            summary=optional(TEXT),
            heuristic=optional_function,
            primal=optional_function,
            bound=optional_function,
            formulations=optional(either(dict_of(of_type(Formulation, "a Formulation")), FUNCTION)),
            methods=dict_of(either(of_type(Method, "a Method"), FUNCTION)),
            read=optional_function,
            read_settings=_SETTINGS,
            generate=optional_function,
            generate_settings=_SETTINGS,
            demo=optional(DICT),
            fields=FUNCTION,
            parse_solution=FUNCTION,
            table=optional_function,
            summary_table=optional_function,
            instance_writers=dict_of(FUNCTION),
            complete=FUNCTION,
            read_solution=optional_function,
            solution_writers=dict_of(FUNCTION),
            second_objectives=dict_of(of_type(SecondObjective, "a SecondObjective")),
            obstacle=FUNCTION,
            plot=optional_function,
            under_rules=optional(of_type(UnderRules, "None")),
            stages=FUNCTION,
            opening_iterations=FUNCTION,
        )

    def refute(self, instance: Any, run: Run) -> None:
        """End the run if it is plain that there is no solution."""
        if reason := self.obstacle(instance):
            run.prove_infeasible(reason)

    def load_formulations(self) -> Mapping[str, Formulation]:
        """The formulations by name; empty if the problem has none."""
        formulations = self.formulations() if callable(self.formulations) else self.formulations
        return formulations or {}
