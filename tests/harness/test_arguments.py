"""Every parameter of every public callable, given each public type and each plain kind of value."""

import dataclasses
import inspect
import warnings
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
import pytest

import matheur as mh
from matheur.problems import registry
from matheur.problems.methods import methods_of
from tests.support import blank_run

QUICK = {"iterations": 1, "threads": 1}
CAMPAIGN = {"iterations": 1, "instances": [{"problem": "flowshop", "generate": {"n": 3}}]}


@dataclasses.dataclass(frozen=True)
class Own:
    value: int = 0


def nothing(*given):
    return None


def small_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), within=pyo.Binary)
    model.gain = pyo.Objective(expr=sum(model.x.values()), sense=pyo.maximize)
    return model


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """A value of each kind, under the kind's name."""
    problems = [
        registry.problem_named(name)
        for name in registry.problem_names()
        if registry.is_built_in(name)
    ]
    instances = [mh.generate(problem.name, **problem.demo) for problem in problems]
    network = mh.generate("phub", n=5)
    result = mh.solve(network, "heuristic", **QUICK)
    comparison = mh.compare(network, ["heuristic"], **QUICK)
    model = small_model()
    public = [
        *instances,
        network,
        result.solution,
        mh.HubSet([1]),
        mh.Schedule([[0, 1]]),
        mh.ToolPath([]),
        mh.RoutePlan([]),
        mh.OutagePlan([[1]], [[1.0]]),
        mh.Pick([1]),
        mh.Instance(),
        result,
        mh.Verdict(1),
        blank_run(),
        mh.Setting("a", int, ""),
        mh.Method(nothing),
        mh.Problem(name="own", instance_type=Own, check=nothing),
        mh.Formulation(nothing, nothing, nothing),
        mh.SecondObjective(nothing, nothing),
        *(
            error("x")
            for error in (mh.MatheurError, mh.InputError, mh.InvalidBoundError, mh.InputWarning)
        ),
    ]
    returned = [
        comparison,
        mh.pareto(model, model.x[0], points=2, threads=1),
        mh.sensitivity(network, "p", [1], method="heuristic", **QUICK),
        mh.report(comparison),
        mh.solution_table(result),
        mh.plot_trace(result),
        mh.free(model.x),
    ]
    foreign = [
        model,
        model.x,
        model.x[0],
        pulp.LpProblem("p"),
        pd.DataFrame({"a": [0.5, 1.5]}),
        np.array([0.5, 1.5]),
    ]
    plain = [
        None,
        True,
        3,
        2.5,
        1j,
        "text",
        b"bytes",
        [0.5],
        (0.5,),
        {0.5},
        {"a": 0.5},
        nothing,
        Own,
        object(),
    ]
    path = {"Path": tmp_path_factory.mktemp("arguments") / "file"}
    return {type(value).__name__: value for value in (*public, *returned, *foreign, *plain)} | path


# The kinds that are right for a parameter. All others must be refused.
NONE = {"NoneType"}
TEXT = {"str"}
PATH = {"str", "Path"}
INTEGER = {"int"}
NUMBER = {"int", "float"}
FLAG = {"bool"}
DICT = {"dict"}
CALLABLE = {"function", "type", "VarData"}
LIST = {"list", "tuple", "set", "ndarray"}
ITERABLE = LIST | DICT | {"DataFrame", "Comparison", "Front", "ConcreteModel", "IndexedVar"}
INSTANCE = {
    "HubNetwork",
    "RobustHubNetwork",
    "FlowShop",
    "IntermittentTSP",
    "ElectricVRP",
    "OutageProblem",
    "Knapsack",
}
MODEL = PATH | {"ConcreteModel", "LpProblem"}
SOLUTION = PATH | {"Result", "HubAllocation", "Table"}
RESULTS = {"Result", "Comparison"}
ANYTHING = None
LIMITS = {
    "time_limit": NUMBER | NONE,
    "iterations": INTEGER | NONE,
    "seed": INTEGER,
    "threads": INTEGER | NONE,
    "progress": FLAG | CALLABLE | NONE,
}
GAP = {"gap": NUMBER | NONE}
SEARCH = {
    "driver": TEXT | NONE,
    "neighbourhoods": {"function", "type"} | TEXT | NONE | {"ByIndex"},
    "sub_time_limit": NUMBER | NONE,
}
RIGHT = {
    "solve": {
        "instance": INSTANCE | MODEL,
        "method": TEXT | CALLABLE | {"Method"},
        "initial": SOLUTION | NONE,
        "device": TEXT,
        **LIMITS,
        **GAP,
    },
    "compare": {
        "instances": INSTANCE | MODEL,
        "methods": TEXT | CALLABLE | {"Method"} | NONE,
        "seeds": NONE | {"IndexedVar"},
        **LIMITS,
        **GAP,
    },
    "configured": {"method": TEXT | CALLABLE | {"Method"}},
    "constrain": {"instance": INSTANCE, "rules": CALLABLE},
    "improve": {"model": MODEL, "initial": PATH | NONE, **LIMITS, **GAP, **SEARCH},
    "pareto": {
        "subject": MODEL,
        "against": {"VarData"},
        "sense": NONE,
        "points": INTEGER,
        **LIMITS,
        **SEARCH,
    },
    "sensitivity": {"instance": INSTANCE, "parameter": TEXT, "values": set(), **LIMITS},
    "read": {"problem": TEXT, "source": PATH},
    "generate": {"problem": TEXT, "seed": INTEGER, "n": INTEGER | NONE},
    "check": {"instance": INSTANCE, "solution": SOLUTION},
    "formulate": {"instance": INSTANCE, "formulation": TEXT | NONE},
    "export": {"instance": INSTANCE, "path": PATH, "formulation": TEXT | NONE},
    "plot": {"result": SOLUTION | {"Front"}, "path": PATH | NONE, "instance": INSTANCE | NONE},
    "plot_operators": {"result": {"Result"}, "path": PATH | NONE},
    "plot_trace": {"results": RESULTS, "path": PATH | NONE},
    "save": {"subject": INSTANCE | {"Result"}, "path": PATH},
    "read_result": {"path": PATH},
    "solution_table": {"result": {"Result"}, "summary": FLAG},
    "report": {"source": RESULTS | PATH, "path": PATH | NONE},
    "bench": {
        "campaign": PATH,
        "store": PATH,
        "jobs": INTEGER | NONE,
        "scheduler": TEXT | NONE,
        "retry_failed": FLAG | NONE,
        "progress": FLAG | NONE,
    },
    "register": {"problem": {"Problem"}},
    "free": {
        "variables": {"IndexedVar"},
        "index": INTEGER,
        "count": INTEGER | NONE,
        "name": TEXT | NONE,
    },
    "relax_and_fix": {"variables": {"IndexedVar"}, "index": INTEGER, "width": INTEGER | NONE},
    "window": {
        "variables": {"IndexedVar"},
        "index": INTEGER,
        "width": INTEGER | NONE,
        "name": TEXT | NONE,
    },
    "Verdict": {"objective": NUMBER | NONE, "violations": ITERABLE | TEXT, "first": NONE},
    "Setting": {"name": TEXT, "convert": CALLABLE, "help": TEXT | NONE, "default": ANYTHING},
    "SecondObjective": {"measure": CALLABLE, "capped": CALLABLE, "help": TEXT | NONE},
    "Method": {
        "function": CALLABLE,
        "help": TEXT | NONE,
        "settings": set(),
        "uses_model": FLAG,
        "bound_only": FLAG,
        "on_gpu": CALLABLE | NONE,
    },
    "Formulation": {
        **dict.fromkeys(["build", "nonzeros", "cuts"], CALLABLE),
        **dict.fromkeys(["encode", "decode", "build_relaxed", "neighbourhoods"], CALLABLE | NONE),
        **dict.fromkeys(["around", "if_infeasible", "left_out"], CALLABLE | NONE),
        "options": DICT,
        "exact": FLAG,
        "unreduced": {"Formulation"} | NONE,
    },
    "Problem": {
        **dict.fromkeys(["name", "sense"], TEXT),
        **dict.fromkeys(["check", "fields", "parse_solution", "complete", "obstacle"], CALLABLE),
        **dict.fromkeys(
            ["heuristic", "primal", "bound", "formulations", "read", "generate"], CALLABLE | NONE
        ),
        **dict.fromkeys(["table", "summary_table", "read_solution", "plot"], CALLABLE | NONE),
        **dict.fromkeys(["stages", "opening_iterations"], CALLABLE),
        "under_rules": NONE,
        **dict.fromkeys(
            ["methods", "read_settings", "generate_settings", "second_objectives"], frozenset()
        ),
        **dict.fromkeys(["instance_writers", "solution_writers"], frozenset()),
        "instance_type": {"type"},
        "solution_type": {"type"} | NONE,
        "summary": TEXT | NONE,
        "demo": DICT | NONE,
    },
    "Result": {
        **dict.fromkeys(["problem", "instance", "method", "sense", "status", "stopped_by"], TEXT),
        **dict.fromkeys(["seed", "runtime", "compile_time"], NUMBER),
        **dict.fromkeys(["objective", "bound", "best_known"], NUMBER | NONE),
        **dict.fromkeys(["settings", "versions", "statistics"], DICT),
        **dict.fromkeys(["solution", "data"], ANYTHING),
        "trace": set(),
        "notes": {"list", "tuple"},
    },
}
DATA_CLASSES = sorted(
    INSTANCE
    | {
        "Instance",
        "HubAllocation",
        "HubSet",
        "Schedule",
        "ToolPath",
        "RoutePlan",
        "OutagePlan",
        "Pick",
    }
)


def starting(model, variables, **options):
    return mh.improve(model, start=mh.relax_and_fix(variables, **options), iterations=1)


def searching(neighbourhood, model, variables, **options):
    """Which variables are the model's is known only when it is searched."""
    mh.improve(model, neighbourhoods=[neighbourhood(variables, **options)], threads=1)


def right_call(name, samples):
    """A function of the parameters as keywords, with right values for those that need one."""
    network, result, model = samples["HubNetwork"], samples["Result"], samples["ConcreteModel"]
    if name[0].isupper():
        return partial(dataclasses.replace, samples[name])
    if name in ("free", "window"):
        return partial(searching, getattr(mh, name), model, variables=model.x)
    if name == "relax_and_fix":
        return partial(starting, model, variables=model.x)
    if name == "configured":
        return lambda method="auto": mh.configured(method)
    if name == "read":
        return lambda problem="phub", source="network.json": mh.read(problem, source)
    if name == "generate":
        return lambda problem="phub", **settings: mh.generate(problem, **settings)
    keywords = {
        "solve": {"instance": network, "method": "heuristic", **QUICK},
        "compare": {"instances": network, "methods": "heuristic", **QUICK},
        "improve": {"model": model, **QUICK},
        "pareto": {"subject": model, "against": model.x[0], **QUICK},
        "sensitivity": {
            "instance": network,
            "parameter": "p",
            "values": [1],
            "method": "heuristic",
            **QUICK,
        },
        "constrain": {"instance": network, "rules": lambda d: []},
        "check": {"instance": network, "solution": result},
        "formulate": {"instance": network},
        "export": {"instance": network, "path": "model.lp"},
        "plot": {"result": result, "instance": network},
        "plot_operators": {"result": replace(result, statistics={"neighbourhoods": {}})},
        "plot_trace": {"results": result},
        "save": {"subject": result, "path": "saved.json"},
        "read_result": {"path": "result.json"},
        "solution_table": {"result": result},
        "report": {"source": result},
        "bench": {"campaign": CAMPAIGN, "store": "runs.db"},
        "register": {"problem": samples["Problem"]},
    }
    return partial(getattr(mh, name), **keywords[name])


def faults(call, right, samples, may_accept=()):
    """Each wrong kind that is not met with an InputError, and what happened instead."""
    found = defaultdict(list)
    for parameter, kinds in right.items():
        for kind in samples.keys() - kinds if kinds is not ANYTHING else ():
            try:
                with warnings.catch_warnings(action="ignore"):
                    call(**{parameter: samples[kind]})
                if kind not in may_accept:
                    found[parameter, "accepted"].append(kind)
            except mh.InputError:
                pass
            except Exception as error:
                found[parameter, type(error).__name__].append(kind)
    return [
        f"{parameter} {outcome}: {' '.join(sorted(kinds))}"
        for (parameter, outcome), kinds in found.items()
    ]


@pytest.fixture(autouse=True)
def _apart(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", {})


def test_every_public_name_and_parameter_is_covered(samples):
    """A new one must be added above. Users make no `Run` and no errors: they are handed them."""
    classes = {name for name in mh.__all__ if inspect.isclass(getattr(mh, name))}
    errors = {name for name in classes if issubclass(getattr(mh, name), Exception)}
    assert classes <= samples.keys()
    assert set(mh.__all__) == {*RIGHT, *DATA_CLASSES, *errors, "Run", "search"}
    for name, right in RIGHT.items():
        parameters = inspect.signature(getattr(mh, name)).parameters.values()
        assert {
            one.name for one in parameters if one.kind is not one.VAR_KEYWORD
        } <= right.keys(), name


@pytest.mark.parametrize("name", RIGHT)
def test_a_wrong_kind_of_argument_is_an_input_error(name, samples):
    """The call works as it stands, so that the one argument is what is refused."""
    mh.save(samples["HubNetwork"], "network.json")
    mh.save(samples["Result"], "result.json")
    call = right_call(name, samples)
    call()
    assert faults(call, RIGHT[name], samples) == []


@pytest.mark.parametrize("name", DATA_CLASSES)
def test_instances_and_solutions_refuse_what_is_no_data(name, samples):
    """Plain values and lists of numbers may be right for a field, but must raise nothing else."""
    fields = {field.name: set() for field in dataclasses.fields(samples[name]) if field.init}
    data = NONE | TEXT | NUMBER | FLAG | LIST | DICT | {"DataFrame", "bytes", "IndexedVar"}
    call = partial(dataclasses.replace, samples[name])
    assert faults(call, fields, samples, may_accept=data) == []


@pytest.mark.parametrize("name", registry.problem_names())
def test_settings_refuse_what_is_no_data(name, samples):
    """Those of the reader, the generator and each method."""
    problem = registry.problem_named(name)
    instance = samples[problem.instance_type.__name__]
    mh.save(instance, "instance.json")
    data = NONE | PATH | NUMBER | FLAG | LIST | DICT | {"DataFrame"}
    calls = [
        (partial(mh.read, name, "instance.json"), problem.read_settings),
        (partial(mh.generate, name, **problem.demo), problem.generate_settings),
        *(
            (partial(mh.solve, instance, key, **QUICK), method.settings)
            for key, method in methods_of(problem).items()
        ),
    ]
    for call, settings in calls:
        right = {setting.name: SEARCH.get(setting.name, data) for setting in settings}
        assert faults(call, right, samples) == []


@pytest.mark.parametrize(
    ("method", "right"),
    [
        ("offer_bound", {"bound": NUMBER}),
        ("note", {"text": TEXT}),
        *((name, {"reason": TEXT}) for name in ("prove_infeasible", "prove_unbounded", "finish")),
        ("part", {"seconds": NUMBER, "iterations": NUMBER | NONE, "threads": INTEGER | NONE}),
        ("on_every_thread", {"task": CALLABLE}),
    ],
)
def test_a_run_refuses_wrong_kinds(method, right, samples):
    """So do its parts."""
    found = []

    def misuse(instance, run):
        found.extend(faults(getattr(own, method), right, samples) for own in (run, run.part()))

    mh.register(
        mh.Problem(name="own", instance_type=Own, check=nothing, methods={"misuse": misuse})
    )
    mh.solve(Own(), "misuse", threads=1)
    assert found == [[], []]


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        *(
            (kind, "to_csv")
            for kind in ("Result", "Comparison", "Front", "Sensitivity", "Table", "Report")
        ),
        *(("Report", method) for method in ("save", "to_latex", "to_html")),
        ("Result", "save"),
    ],
)
def test_whatever_writes_a_file_refuses_what_is_no_path(kind, method, samples):
    """An integer is no file descriptor here."""
    assert faults(getattr(samples[kind], method), {"path": PATH}, samples) == []


def test_a_checker_must_return_a_verdict():
    """A bare objective is the usual slip."""
    mh.register(mh.Problem(name="own", instance_type=Own, check=lambda own, solution: 3.5))
    with pytest.raises(mh.InputError, match="must return a Verdict, not float"):
        mh.check(Own(), 1)


def test_one_sentence_is_one_violation():
    """It is not taken letter by letter."""
    assert mh.Verdict(None, "too heavy").violations == ["too heavy"]
