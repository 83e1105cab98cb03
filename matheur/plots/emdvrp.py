"""A map of routes; and beside it the battery along each, and a timeline with the windows."""

import numpy as np

from matheur.core.arrays import Floats
from matheur.instances.emdvrp.data import ElectricVRP, RoutePlan
from matheur.instances.emdvrp.itinerary import Itinerary, itineraries
from matheur.instances.geometry import sketch
from matheur.plots.style import FAINT, INK, Axes, Figure, colour, label_points, map_axes
from matheur.plots.timeline import draw_timeline, label_routes

_MAX_LABELS = 60
_MOST_NUMBERED_ROUTES = 60
# Lines and markers shrink beyond this many nodes.
_MOST_NODES_AT_FULL_SIZE = 100
# From this many routes on, the legs at the depots are faint, or they would hide the rest.
_MANY_ROUTES = 12
_ARROWS_ON_A_ROUTE = 3
_USED_STATION = "#ffd400"
# The height of a full battery, where routes are 1 apart.
_BATTERY_HEIGHT = 0.85
# In inches.
_MAP_SIZE = 6.5
_PANEL_WIDTH = 5.5


def draw_plan(instance: ElectricVRP, plan: RoutePlan, figure: Figure) -> None:
    routes = itineraries(instance, plan)
    panels = [draw_timeline] if instance.has_windows else []
    if any(route.vehicle.battery for route in routes):
        panels.append(_draw_batteries)
    if not panels:
        _draw_map(instance, plan, figure.subplots())
        return
    widths = [_MAP_SIZE, *[_PANEL_WIDTH] * len(panels)]
    figure.set_size_inches(sum(widths), _MAP_SIZE)
    first, *others = figure.subplots(1, len(widths), width_ratios=widths)
    _draw_map(instance, plan, first)
    for draw, axes in zip(panels, others, strict=True):
        draw(instance, routes, axes)


def _draw_map(instance: ElectricVRP, plan: RoutePlan, axes: Axes) -> None:
    points = sketch(instance.legs) if instance.coords is None else instance.coords
    scale = min(1.0, (_MOST_NODES_AT_FULL_SIZE / instance.n) ** 0.5)
    _draw_routes(plan, points, scale, map_axes(axes))
    if instance.stations:
        used = {node for route in plan.routes for node in route[1:-1]}
        axes.scatter(
            *points[list(instance.stations)].T,
            s=30 + 60 * scale,
            c=[_USED_STATION if station in used else "white" for station in instance.stations],
            marker="^",
            edgecolors=INK,
            zorder=4,
            label="station (yellow if used)",
        )
    depots = instance.depot_nodes
    is_used = np.isin(depots, [route[0] for route in plan.routes if len(route) > 2])
    style = {"s": 90, "marker": "s", "edgecolors": INK, "zorder": 3}
    axes.scatter(*points[depots[is_used]].T, c=INK, label="depot", **style)
    if not is_used.all():
        axes.scatter(*points[depots[~is_used]].T, c="white", label="unused depot", **style)
    axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
    named = list(range(instance.n)) if instance.n <= _MAX_LABELS else depots[:_MAX_LABELS].tolist()
    label_points(axes, points[named], map(instance.node_name, named), zorder=6)
    if instance.coords is None:
        axes.set_title("positions are sketched from the distances", fontsize=10)


def _draw_routes(plan: RoutePlan, points: Floats, scale: float, axes: Axes) -> None:
    depot_leg_alpha = 1 if len(plan.routes) < _MANY_ROUTES else 0.25
    for number, route in enumerate(plan.routes):
        style = {"color": colour(number), "linewidth": 1.4 * scale}
        axes.plot(*points[route[1:-1]].T, marker="o", markersize=4 * scale, **style)
        for depot_leg in (route[:2], route[-2:]):
            axes.plot(*points[depot_leg].T, alpha=depot_leg_alpha, **style)
        if len(route) > 2 and len(plan.routes) <= _MOST_NUMBERED_ROUTES:
            _mark_route(number, points[route], scale, axes)


def _mark_route(number: int, path: Floats, scale: float, axes: Axes) -> None:
    """Arrows on a route's longest legs, and its number on a leg far from its depot."""
    middles, steps = (path[:-1] + path[1:]) / 2, np.diff(path, axis=0)
    lengths = np.hypot(*steps.T)
    numbered = int((np.hypot(*(middles - path[0]).T) * np.sqrt(lengths)).argmax())
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour(number)}
    axes.text(*middles[numbered], number, ha="center", va="center", fontsize=8, bbox=box, zorder=5)
    head = {"arrowstyle": "-|>", "color": colour(number), "mutation_scale": 6 + 7 * scale}
    others = [leg for leg in np.argsort(-lengths) if leg != numbered and lengths[leg] > 0]
    for leg in others[:_ARROWS_ON_A_ROUTE]:
        tip = middles[leg] + 0.01 * steps[leg]
        axes.annotate("", tip, middles[leg], arrowprops={**head, "shrinkA": 0, "shrinkB": 0})


def _draw_batteries(instance: ElectricVRP, routes: list[Itinerary], axes: Axes) -> None:
    for number, route in enumerate(routes):
        if route.vehicle.battery is None:
            continue
        # Each node is drawn twice: on arriving and on leaving.
        energy = np.column_stack([route.battery, route.battery + route.charge]).ravel()
        empty = number + _BATTERY_HEIGHT / 2
        levels = empty - _BATTERY_HEIGHT * energy / route.vehicle.battery
        axes.fill_between(
            np.repeat(route.distance, 2), empty, levels, color=colour(number), linewidth=0
        )
    axes.set(xlabel="distance", xlim=(0, None))
    axes.set_title("battery along each route, from empty to full", fontsize=10)
    label_routes(instance, routes, axes)
    axes.grid(axis="x", color=FAINT, linewidth=0.3)
