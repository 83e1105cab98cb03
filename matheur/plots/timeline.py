"""The timeline of a routing plan: a lane for each route, with its customers' windows."""

import numpy as np

from matheur.instances.emdvrp.clock import clock_text
from matheur.instances.emdvrp.data import ElectricVRP
from matheur.instances.emdvrp.itinerary import Itinerary
from matheur.plots.style import FAINT, INK, Axes, colour, draw_segments, plain

_MOST_NAMED_ROUTES = 30
_MOST_NAMED_CUSTOMERS = 50
_NAME_STYLE = {"xytext": (5, 0), "textcoords": "offset points", "va": "center", "fontsize": 7}
_CHARGING = "#ffd400"
# Where lanes are 1 apart: a route's stops step down through this height, each at its own window.
_LANE_HEIGHT = 0.75
# In points: the height of all lanes, and the thickest bar.
_PANEL_HEIGHT = 380
_THICKEST = 7
# Of the room for a stop, so that windows do not merge.
_BAR_SHARE = 0.7
# Clock times are marked at one of these intervals, in minutes, so that there are at most so many.
_TICK_MINUTES = (5, 15, 30, 60, 120, 240, 720, 1440)
_MOST_TICKS = 8


def draw_timeline(instance: ElectricVRP, routes: list[Itinerary], axes: Axes) -> None:
    first = min(route.start[0] for route in routes)
    last = max(route.start[-1] for route in routes)
    margin = 0.03 * (last - first) or 1.0
    ready, due = np.clip(instance.windows, first - margin, last + margin)
    mean_stops = np.mean([len(route.nodes) for route in routes])
    room = _LANE_HEIGHT * _PANEL_HEIGHT / len(routes) / mean_stops
    thickness = np.clip(_BAR_SHARE * room, 1, _THICKEST)
    parts: dict[str, list[list[tuple[float, float]]]] = {
        "window": [],
        "waiting": [],
        "charging": [],
    }
    for number, route in enumerate(routes):
        heights = number + _LANE_HEIGHT * np.linspace(-0.5, 0.5, len(route.nodes))
        stays = np.column_stack([route.arrival, route.departure]).ravel()
        axes.plot(stays, np.repeat(heights, 2), color=colour(number), linewidth=0.8)
        services = []
        for place, node in enumerate(route.nodes[1:-1], start=1):
            height = heights[place]
            stay = [(route.start[place], height), (route.departure[place], height)]
            if len(instance.customers) <= _MOST_NAMED_CUSTOMERS:
                axes.annotate(plain(instance.node_name(node)), stay[1], **_NAME_STYLE)
            if node in instance.station_set:
                parts["charging"].append(stay)
                continue
            services.append(stay)
            if instance.windows[0][node] or instance.windows[1][node] < np.inf:
                parts["window"].append([(ready[node], height), (due[node], height)])
            if route.waiting[place]:
                parts["waiting"].append([(route.arrival[place], height), stay[0]])
        draw_segments(axes, services, colors=colour(number), linewidths=thickness, zorder=3)
        # A service may take no time.
        axes.plot(
            *np.reshape([stay[0] for stay in services], (-1, 2)).T,
            "|",
            color=colour(number),
            markersize=thickness + 2,
            zorder=3,
        )

    styles = {
        "window": {"colors": "#d9d9d9", "linewidths": thickness, "zorder": 1},
        "waiting": {"colors": INK, "linewidths": 1.5, "linestyles": "dotted", "zorder": 3},
        "charging": {"colors": _CHARGING, "linewidths": max(3, thickness), "zorder": 3},
    }
    for label, segments in parts.items():
        if segments:
            draw_segments(axes, segments, label=label, **styles[label])
    axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=3)
    axes.set(xlabel="time", xlim=(first - margin, last + margin))
    axes.set_title("timeline: service starts within each window", fontsize=10)
    _label_times(instance, first, last, axes)
    label_routes(instance, routes, axes)
    axes.grid(axis="x", color=FAINT, linewidth=0.3)


def label_routes(instance: ElectricVRP, routes: list[Itinerary], axes: Axes) -> None:
    """Make the vertical axis the routes' numbers, from the top."""
    axes.set(ylabel="route", ylim=(len(routes) - 0.5, -0.5))
    axes.spines[["top", "right"]].set_visible(False)
    axes.yaxis.get_major_locator().set_params(integer=True)
    if len(routes) <= _MOST_NAMED_ROUTES:
        types = [f" {route.vehicle.name}" if len(instance.fleet) > 1 else "" for route in routes]
        axes.set_yticks(range(len(routes)), [plain(f"{k}{name}") for k, name in enumerate(types)])


def _label_times(instance: ElectricVRP, first: float, last: float, axes: Axes) -> None:
    clock = clock_text(instance)
    if clock is None or instance.seconds_per_unit is None:
        return
    for minutes in _TICK_MINUTES:
        step = 60 * minutes / instance.seconds_per_unit
        if last - first <= _MOST_TICKS * step:
            ticks = step * np.arange(np.ceil(first / step), last // step + 1)
            axes.set_xticks(ticks, list(map(clock, ticks)))
            return
