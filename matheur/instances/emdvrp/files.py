"""Reading instances: JSON, users' tables, and the published layouts."""

from dataclasses import replace
from typing import Any

from matheur.core.errors import InputError
from matheur.core.files import PathLike
from matheur.instances.emdvrp import layouts
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.user_tables import ROUTING_TABLE_SETTINGS, SIDE_TABLES, from_tables
from matheur.instances.emdvrp.vrplib import from_keywords
from matheur.instances.formats.inputs import Inputs, is_path
from matheur.instances.formats.numbers import NumberFile
from matheur.instances.formats.places import PLACE_SETTINGS
from matheur.instances.formats.reading import Fields, Reader, Settings
from matheur.instances.formats.tables import TABLE_SETTINGS
from matheur.instances.formats.tsplib import ROUNDING, KeywordFile, has_sections

FILE_SETTINGS = (
    ROUNDING,
    layouts.CONVENTION,
    *PLACE_SETTINGS,
    *ROUTING_TABLE_SETTINGS,
    *TABLE_SETTINGS,
)


def _from_inputs(inputs: Inputs) -> Fields | None:
    text = (inputs.peek() or "") if is_path(inputs.source) else ""
    # These two have a header row, but are no tables of ours.
    return None if layouts.is_schneider(text) or layouts.is_solomon(text) else from_tables(inputs)


def _from_text(path: PathLike, text: str, settings: Settings) -> Fields:
    if layouts.is_solomon(text):
        return layouts.from_solomon(path, text, settings)
    if layouts.is_schneider(text):
        return layouts.from_schneider(path, text)
    if has_sections(text):
        return from_keywords(KeywordFile(path, text), settings)
    return layouts.from_numbers(NumberFile(path, text))


_reader = Reader(
    "emdvrp",
    ElectricVRP,
    from_text=_from_text,
    from_inputs=_from_inputs,
    table_settings=(*SIDE_TABLES, "hourly_speed"),
)


def read_routing(source: Any, settings: Settings) -> ElectricVRP:
    instance = _reader(source, settings)
    if "convention" in settings and not (is_path(source) and _is_solomon(source, settings)):
        raise InputError("convention= is for Solomon's layout only; set objective= instead")
    idle = instance.idle_parameters()
    notes = [f"{key}= has no effect, since {idle[key]}" for key in idle if key in settings]
    return with_fleet(instance, settings).noted(notes)


def _is_solomon(path: PathLike, settings: Settings) -> bool:
    return layouts.is_solomon(Inputs(path, settings).peek() or "")


def with_fleet(instance: ElectricVRP, settings: Settings) -> ElectricVRP:
    """The instance with the setting `vehicles`, if there is one, at every depot."""
    if "vehicles" not in settings:
        return instance
    depots = [replace(depot, vehicles=settings["vehicles"]) for depot in instance.depots]
    return replace(instance, depots=depots)
