"""A report's entries, from results in memory or from a campaign's store."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from matheur.core.errors import InputError, located
from matheur.core.files import PathLike
from matheur.core.result import Result, result_from_dict
from matheur.harness.campaigns.code import IN_TITLE, OWN_CODE, PLUGIN_CODE
from matheur.harness.campaigns.records import Job
from matheur.harness.campaigns.store import reading
from matheur.harness.reports.measures import Entry, grouped
from matheur.harness.save import instance_json
from matheur.harness.solutions import as_solution
from matheur.problems.registry import OWN_MODEL, is_built_in, problem_named, problem_names

# Gives an entry's result with its solution and instance, which a store loads only on demand.
Loader = Callable[[Entry], Result]


class Source(NamedTuple):
    entries: Sequence[Entry]
    load: Loader


def from_results(results: Sequence[Result]) -> Source:
    entries = [
        Entry(result.problem, name, result.method, result.seed, result)
        for result, name in zip(results, _instance_names(results), strict=True)
    ]
    return Source(entries, _own_result)


def _own_result(entry: Entry) -> Result:
    assert entry.result is not None
    return entry.result


def _instance_names(results: Sequence[Result]) -> list[str]:
    """The name of each result's instance, with a number where the name alone does not tell.

    Instances made in code have no names, and one file may be read with several settings.
    """
    numbers_by_name: dict[str, dict[object, int]] = defaultdict(dict)
    # Hashing an instance is dear, and many results share one object.
    identity_by_id: dict[int, object] = {}
    names = []
    for result in results:
        key = id(result if result.data is None else result.data)
        if key not in identity_by_id:
            identity_by_id[key] = _instance_identity(result)
        numbers = numbers_by_name[result.instance]
        number = numbers.setdefault(identity_by_id[key], len(numbers) + 1)
        if number == 1 and result.instance:
            names.append(result.instance)
        else:
            names.append(f"{result.instance} #{number}".strip())
    return names


def _instance_identity(result: Result) -> object:
    """The instance's content; for a stored result, which lacks it, the instance's settings."""
    if result.problem not in problem_names():
        return (
            None
            if result.data is None
            else hashlib.sha256(instance_json(result.data).encode()).digest()
        )
    if result.data is None:
        problem = problem_named(result.problem)
        settings = (*problem.read_settings, *problem.generate_settings)
        return repr([result.settings.get(setting.name) for setting in settings])
    if is_built_in(result.problem):
        return hashlib.sha256(instance_json(result.data).encode()).digest()
    return id(result.data)


def from_store(path: PathLike) -> Source:
    with reading(path) as store, located(path):
        stored = [
            (job, result_from_dict(document) if document else None, error)
            for job, document, error in store.runs()
        ]
    if not stored:
        raise InputError(f"{path}: the store holds no runs yet")
    titles = _method_titles([job for job, _, _ in stored])
    entries = []
    jobs = {}
    for job, result, error in stored:
        entry = Entry(job.problem, job.label, titles[job], job.seed, result, error)
        entries.append(entry)
        jobs[entry.key] = job
    return Source(entries, lambda entry: _loaded(path, jobs[entry.key], _own_result(entry)))


def _loaded(path: PathLike, job: Job, result: Result) -> Result:
    with reading(path) as store:
        solution = store.solution(job)
        if job.problem not in (*problem_names(), OWN_MODEL):
            # Its plugin is not loaded, and a store never says what to run.
            return replace(result, solution=solution)
        instance = store.instance_record(job.problem, job.label).instance()
    if solution:
        solution = as_solution(problem_named(job.problem), None, solution)
    return replace(result, solution=solution, data=instance)


def _method_titles(jobs: Sequence[Job]) -> dict[Job, str]:
    """Each job's method, with the options in which its runs differ, such as "vns iterations=2".

    Runs with other options must not be averaged together.
    """
    titles: dict[Job, str] = {}
    for (_, method), own in grouped(jobs, lambda job: (job.problem, job.method)).items():
        by_options = grouped(own, lambda job: job.options).values()
        variants = [alike[0].keywords() for alike in by_options]
        differing = {
            key
            for variant in variants
            for key in variant
            if any(other.get(key) != variant[key] for other in variants)
        }
        for alike, variant in zip(by_options, variants, strict=True):
            shown = differing.union(variant.get(IN_TITLE, ())) - {IN_TITLE}
            words = [_word(key, variant[key]) for key in sorted(shown) if key in variant]
            titles |= dict.fromkeys(alike, " ".join([method, *words]))
    return titles


def _word(key: str, value: object) -> str:
    if key == PLUGIN_CODE and isinstance(value, list):
        return f"({' '.join(value)})"
    return f"({value})" if key == OWN_CODE else f"{key}={value}"
