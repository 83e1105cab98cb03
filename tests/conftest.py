import importlib.util
import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from matheur.cli.app import run
from matheur.core.incumbent_store import BuiltInStore, IncumbentStore
from matheur.mip.solvers.choice import SOLVERS

settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    phases=[Phase.generate],
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "thorough", settings.get_profile("quick"), max_examples=500, derandomize=False
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(autouse=True)
def false_claims_raise(request, monkeypatch):
    """Users get a note when a built-in bound crosses a solution. A test must not pass on that."""
    if "forgiving" not in request.keywords:
        monkeypatch.setattr(BuiltInStore, "_disproved", IncumbentStore._disproved)
        monkeypatch.setattr("matheur.harness.compare.without_disproved_claims", list)


@pytest.fixture(params=SOLVERS)
def solver(request):
    """The name of each solver that is installed."""
    if importlib.util.find_spec(SOLVERS[request.param].package) is None:
        pytest.skip(f"{request.param} is not installed")
    return request.param


@pytest.fixture
def data():
    """The folder of public benchmark files."""
    folder = Path(os.environ.get("MATHEUR_DATA", "no such folder"))
    if not folder.is_dir():
        pytest.skip("MATHEUR_DATA is not set")
    return folder.resolve()


@pytest.fixture
def write(tmp_path):
    def write(content, name="input.txt"):
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def cli(capsys):
    """Runs a command in this process; returns its status, standard output and standard error."""
    return lambda *arguments: (run([str(argument) for argument in arguments]), *capsys.readouterr())
