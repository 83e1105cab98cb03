"""From a campaign file to its instances and runs, all validated before the first run starts."""

import fnmatch
import glob
import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matheur.core.errors import InputError, located
from matheur.core.execution import Limits
from matheur.core.files import PathLike
from matheur.core.jsonable import jsonable
from matheur.core.settings import convert
from matheur.core.user_code import Source, loaded, source_at
from matheur.gpu.device import DEVICES
from matheur.harness.campaigns.code import IN_TITLE, OWN_CODE, PLUGIN_CODE, source_of_method
from matheur.harness.campaigns.records import (
    RUN_OPTIONS,
    InstanceRecord,
    Job,
    recipe_to_generate,
    recipe_to_read,
    record_of,
)
from matheur.harness.compare import checked_seeds
from matheur.harness.generate import generate
from matheur.harness.method_choice import Chosen, chosen_methods, shares_of
from matheur.harness.read import read
from matheur.instances.catalogue import entries
from matheur.instances.formats.reading import record, records
from matheur.instances.formats.text import read_text
from matheur.instances.values import listed
from matheur.problems.registry import OWN_MODEL, is_registered, problem_named, source_of_problem

_MAX_RUNS = 10_000_000


@dataclass(frozen=True)
class Group:
    """One [[instances]] table of a campaign file."""

    problem: str
    paths: Sequence[str] = ()
    generate: Mapping[str, Any] | None = None
    set: Mapping[str, Any] = field(default_factory=dict)
    methods: Sequence[Any] | None = None
    # Pyomo models and PuLP problems by name, which only a dict can hold.
    models: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if bool(self.paths or self.models) == (self.generate is not None):
            raise InputError("give either paths or generate")
        if not isinstance(self.set, Mapping) or not isinstance(self.generate, Mapping | None):
            raise InputError("set and generate must be tables, such as { n = 50 }")
        problem_named(self.problem)
        if self.models and self.problem != OWN_MODEL:
            raise InputError(f'models need problem = "{OWN_MODEL}"')


@dataclass(frozen=True)
class Campaign:
    """The top-level keys of a campaign file."""

    instances: Sequence[Group]
    methods: Sequence[Any] = ("auto",)
    seeds: Sequence[int] = (0,)
    time_limit: float | None = None
    iterations: int | None = None
    gap: float | None = None
    threads: int = 1
    device: str = "auto"
    plugins: Sequence[str] = ()


class Plan:
    """A campaign's instances and jobs. A dict stands for a file in the working folder."""

    def __init__(self, source: PathLike | Mapping[str, Any]) -> None:
        if isinstance(source, Mapping):
            self._place = "the campaign"
            self._folder = Path()
            content = source
        else:
            self._place = str(source)
            self._folder = Path(self._place).parent
            content = _parsed_toml(self._place)
        campaign = record(Campaign, self._place, content)
        with located(self._place):
            self._plugins = [
                source_at(self._folder / str(name))
                for name in listed("plugins", campaign.plugins, "files")
            ]
            for plugin in self._plugins:
                loaded(plugin)
            self._groups = records(Group, "instances", campaign.instances)
            self._seeds = checked_seeds(campaign.seeds)
            self.limits = Limits.of(
                campaign.time_limit, campaign.iterations, campaign.gap, campaign.threads
            )
            self._device = convert("device", DEVICES, campaign.device)
        self._default_methods = campaign.methods
        # The user's files that the jobs so far need.
        self.sources: list[Source] = []

    def instances(self) -> Iterator[tuple[InstanceRecord, list[Job]]]:
        """Each instance with its jobs. They come one at a time, since all may not fit in memory."""
        digests: dict[tuple[str, str], str] = {}
        num_jobs = 0
        for number, group in enumerate(self._groups):
            with located(f"{self._place}, instances[{number}]"):
                for instance, jobs in self._group_jobs(group):
                    key = instance.problem, instance.label
                    if digests.setdefault(key, instance.digest) != instance.digest:
                        raise InputError(
                            f'two different instances are both called "{instance.label}"'
                        )
                    num_jobs += len(jobs)
                    if num_jobs > _MAX_RUNS:
                        raise InputError(f"the limit is {_MAX_RUNS:,} runs")
                    yield instance, jobs

    def _group_jobs(self, group: Group) -> Iterator[tuple[InstanceRecord, list[Job]]]:
        settings, options_by_method = self._split_settings(group)
        make = self._read if group.generate is None else self._generated
        for made in make(group, settings):
            jobs = [
                Job(group.problem, made.label, made.digest, method, seed, options)
                for seed in self._seeds
                for method, options in options_by_method
            ]
            yield made, jobs

    def _split_settings(self, group: Group) -> tuple[dict[str, Any], list[tuple[str, str]]]:
        """The instances' share of `set`, and each method's name with the options of its jobs."""
        problem = problem_named(group.problem)
        declared = problem.read_settings if group.generate is None else problem.generate_settings
        names = {setting.name for setting in declared}
        of_instance = {key: value for key, value in group.set.items() if key in names}
        of_methods = {key: value for key, value in group.set.items() if key not in names}
        wanted = listed("methods", group.methods or self._default_methods, "names")
        methods = chosen_methods(problem, wanted, self._folder)
        shares = shares_of(methods, of_methods, also_known=names)
        return of_instance, [
            (chosen.name, self._options(chosen, share))
            for chosen, share in zip(methods, shares, strict=True)
        ]

    def _options(self, chosen: Chosen, share: Mapping[str, Any]) -> str:
        settings = {**share, **chosen.settings}
        if reserved := [key for key in settings if key in RUN_OPTIONS]:
            raise InputError(
                f"{chosen.name}: in a campaign, no setting may be called {reserved[0]}"
            )
        options = self.limits.shown() | {"device": self._device} | settings
        if chosen.settings:
            options[IN_TITLE] = sorted(chosen.settings)
        plugins = list(self._plugins) if chosen.is_own or is_registered(chosen.problem.name) else []
        if (origin := source_of_problem(chosen.problem.name)) is not None:
            plugins.append(origin)
        if plugins:
            options[PLUGIN_CODE] = list(dict.fromkeys(map(self._shipped, plugins)))
        if chosen.is_own:
            options[OWN_CODE] = self._shipped(source_of_method(chosen))
        try:
            return json.dumps(jsonable(options), sort_keys=True)
        except TypeError:
            raise InputError(
                f"{chosen.title}: a campaign's settings must be text, numbers or lists of them"
            ) from None

    def _shipped(self, source: Source) -> str:
        """Add a file to those that the workers get, and return its stamp."""
        if source not in self.sources:
            self.sources.append(source)
        return source.stamp

    def _generated(self, group: Group, settings: dict[str, Any]) -> Iterator[InstanceRecord]:
        chosen = dict(group.generate or {})
        single_seed = chosen.pop("seed", 0)
        seeds = checked_seeds(chosen.pop("seeds", [single_seed]))
        chosen |= settings
        anchored = self._anchored(chosen)
        for seed in seeds:
            instance = generate(group.problem, seed=seed, **anchored)
            recipe = recipe_to_generate(seed, anchored) if is_registered(group.problem) else None
            label = _label("random", chosen | {"seed": seed})
            yield record_of(group.problem, label, instance, recipe)

    def _read(self, group: Group, settings: dict[str, Any]) -> Iterator[InstanceRecord]:
        anchored = self._anchored(settings)
        paths = [group.paths] if isinstance(group.paths, str) else group.paths
        for pattern in listed("paths", paths, "patterns"):
            for name, source in self._matches(group.problem, str(pattern)):
                instance = read(group.problem, source, **anchored)
                needs_recipe = is_registered(group.problem)
                recipe = recipe_to_read(Path(source), anchored) if needs_recipe else None
                yield record_of(group.problem, _label(name, settings), instance, recipe)
        if not isinstance(group.models, Mapping):
            raise InputError("models must be a dict from names to Pyomo models or PuLP problems")
        for name, model in group.models.items():
            with located(f'models["{name}"]'):
                yield record_of(OWN_MODEL, str(name), read(OWN_MODEL, model), None)

    def _matches(self, problem: str, pattern: str) -> Sequence[tuple[str, PathLike]]:
        """The name and the source of each file that matches, or else of each catalogue entry."""
        if (self._folder / pattern).is_file():
            names = [pattern]
        else:
            # Unlike `Path.glob`, this takes absolute patterns too.
            names = glob.glob(pattern, root_dir=self._folder, recursive=True)  # noqa: PTH207
        files = [name for name in sorted(names) if (self._folder / name).is_file()]
        if files:
            return [(Path(name).as_posix(), self._folder / name) for name in files]
        # A pattern must begin with a collection's name, or a stray "*" would fetch the catalogue.
        if "/" in pattern and pattern[0].isalpha():
            catalogued = fnmatch.filter([entry.name for entry in entries(problem)], pattern)
            if catalogued:
                return [(name, name) for name in catalogued]
        raise InputError(f'no file and no catalogue name matches "{pattern}"')

    def _anchored(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The settings, with each that names a file made relative to the campaign's folder."""
        anchored = dict(settings)
        for key, value in settings.items():
            if isinstance(value, str) and "." in value and (self._folder / value).is_file():
                anchored[key] = str(self._folder / value)
        return anchored


def _parsed_toml(path: str) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def _label(name: str, settings: Mapping[str, Any]) -> str:
    """A name with the settings as TOML spells them, such as "random n=50 closed=true seed=1"."""
    words = [name]
    for key, value in settings.items():
        text = str(value).lower() if isinstance(value, bool) else value
        words.append(f"{key}={text}")
    return " ".join(words)
