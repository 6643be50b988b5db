"""Positions from two columns of a table, with the usual slips named."""

import re
import warnings

import numpy as np

from allocators.core.physics import Floats
from edgesim.errors import InputError
from edgesim.files.layout import Ref
from edgesim.files.names import fold
from edgesim.files.tables import Table
from edgesim.files.topologies.latency import EARTH_RADIUS
from edgesim.scenario import units
from edgesim.scenario.inputs.trace_times import scale_of
from edgesim.scenario.keys.positions import DEGREES, Positions

_NAMED = {
    "latitude": re.compile(r"(?<![a-z])lat(itude)?(?![a-z])"),
    "longitude": re.compile(r"(?<![a-z])(lon|lng|long|longitude)(?![a-z])"),
}
_FARTHEST = 1e9  # metres
_STRAY, _LEAST_STRAY = 20, 50e3  # times the usual distance from the middle; and metres


def columns_of(keys: Positions) -> list[Ref]:
    """East, then north."""
    return [getattr(keys, axis).column for axis in keys.axes]


def read_positions(table: Table, keys: Positions) -> Floats:
    """A row for each: longitude and latitude in degrees, or `x` and `y` in metres."""
    columns = columns_of(keys)
    _check_titles(table, keys.axes, columns)
    table.expect_numbers(columns)
    places = np.column_stack([table.numbers(column, signed=True) for column in columns])
    if keys.axes == DEGREES:
        _check_degrees(table, columns, places)
    else:
        for index, axis in enumerate(keys.axes):
            scale = scale_of(table, getattr(keys, axis), units.DISTANCE)
            places[:, index] = scale.to_si(places[:, index])
            table.flag(abs(places[:, index]) > _FARTHEST, columns[index], "is too far; mend it")
    table.stop_at_problem()
    if keys.axes != DEGREES and 0 < np.ptp(places, axis=0).max() < 1:
        warnings.warn(
            f"{table.path}: all positions lie within a metre; if x and y are degrees, give them "
            "as longitude and latitude",
            stacklevel=2,
        )
    _warn_of_strays(table, in_space(places, keys))
    return places


def in_space(places: Floats, keys: Positions) -> Floats:
    """Metres in the plane, or about the Earth's centre, where the date line is no edge."""
    if keys.axes != DEGREES:
        return places
    east, north = np.radians(places[:, 0] % 360), np.radians(places[:, 1])
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.asarray(EARTH_RADIUS * np.column_stack(axes))


def _check_titles(table: Table, axes: tuple[str, str], columns: list[Ref]) -> None:
    if table.title(columns[0]) == table.title(columns[1]):
        raise InputError(f"{table.path}: {' and '.join(axes)} name one column; give each its own")
    for axis, column in zip(axes, columns, strict=True):
        named = [
            name for name, form in _NAMED.items() if form.search(fold(str(table.title(column))))
        ]
        if named and axis not in named and axes == DEGREES:
            raise InputError(
                f"{table.path}: {axis} names {table.mention(column)}; the two seem to be swapped"
            )
        if named and axes != DEGREES:
            raise InputError(
                f"{table.path}: {axis} is in metres, but {table.mention(column)} seems to hold "
                f"degrees; give it as {named[0]}"
            )


def _check_degrees(table: Table, columns: list[Ref], places: Floats) -> None:
    east, north = abs(places.T)
    metres = "is not in degrees; if the positions are metres, give them as x and y"
    table.flag(east > 360, columns[0], metres)
    table.flag(north > 360, columns[1], metres)
    swapped = "is no latitude, which is -90 to 90; latitude and longitude seem to be swapped"
    table.flag((north > 90) & (east <= 90), columns[1], swapped)
    table.flag(north > 90, columns[1], "is no latitude; give degrees from -90 to 90")


def _warn_of_strays(table: Table, points: Floats) -> None:
    """Such as a placeholder at 0, 0, a lost minus sign, or one row in another unit."""
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    usual = np.quantile(distances, 0.8, method="lower")
    if len(strays := np.flatnonzero(distances > max(_STRAY * usual, _LEAST_STRAY))) and usual:
        others = f", as do {len(strays) - 1:,} more" * (len(strays) > 1)
        kilometres = distances[strays[0]] / 1e3
        warnings.warn(
            f"{table.where(strays[0])}: this position lies {kilometres:,.0f} km or more "
            f"from the middle of the rest{others}; check it, or remove the row",
            stacklevel=2,
        )
