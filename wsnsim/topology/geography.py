"""Coordinates on the Earth as metres on a plane."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wsnsim.core.arrays import Reals
from wsnsim.core.errors import InputError

DEGREES = "EPSG:4326"  # with x the longitude and y the latitude
METRES = "metres"  # in place of a CRS: the coordinates are on a plane already
LATITUDES = ("latitude", "lat")
LONGITUDES = ("longitude", "lon", "lng", "long")

_REACH_M = 1e6  # at this distance from its middle, the projection stretches a length by 0.41%
_SCALE_ERROR = 0.0045  # a map grid that is truer than this is kept
_PROBE = 10.0  # a step, in a grid's unit, to measure its scale by


def to_metres(points: Reals, crs: Any, ids: Sequence[str]) -> Reals:
    """Converts points from their ``crs``. A map grid that is true to scale is kept; others are projected."""
    if crs == METRES:
        return points
    import pyproj  # slow to import, and seldom needed

    try:
        system = pyproj.CRS.from_user_input(crs)
        grid: Any = None if system.is_geographic else pyproj.Proj(system)
        known = system.is_geographic or system.is_projected
    except pyproj.exceptions.ProjError:
        known = False
    if not known:
        expected = f'a geographic or projected one such as "{DEGREES}", or "{METRES}"'
        raise InputError(f"the crs {str(crs)[:80]!r} is not known; expected {expected}")
    unit = system.axis_info[0].unit_conversion_factor  # to metres, or to radians
    longitude, latitude = grid(*points.T, inverse=True) if grid else points.T * (unit / np.radians(1))
    if (outside := np.flatnonzero(~((abs(latitude) <= 90) & (abs(longitude) <= 360)))).size:
        x, y = points[outside[0]]
        place = f"x = {x:g}, y = {y:g}" if grid else f"longitude {x:g}, latitude {y:g}"
        raise InputError(
            f"node {ids[outside[0]]!r} at {place} is not on the Earth; are they swapped, or in other units?"
        )

    earth = system.get_geod() or pyproj.Geod(ellps="WGS84")
    if grid:
        steps = _PROBE * np.array([[1, 0], [0, 1], [0.6, 0.8]])
        ends = [grid(*(points + step).T, inverse=True) for step in steps]
        lengths_m = np.array([earth.inv(longitude, latitude, *end)[2] for end in ends])
        if np.abs(lengths_m / (_PROBE * unit) - 1).max() < _SCALE_ERROR:
            return np.asarray(points * unit)
    return _about_the_middle(earth, longitude, latitude, ids)


def _about_the_middle(earth: Any, longitude: Reals, latitude: Reals, ids: Sequence[str]) -> Reals:
    """The azimuthal equidistant projection: x is east and y is north."""
    # A mean of directions, unlike one of degrees, holds across the antimeridian and at the poles.
    equatorial = np.mean(np.cos(np.radians(latitude)) * np.exp(1j * np.radians(longitude)))
    polar = np.mean(np.sin(np.radians(latitude)))
    middle = np.degrees([np.angle(equatorial), np.arctan2(polar, abs(equatorial))])
    bearing, _, distance_m = earth.inv(*np.outer(middle, np.ones(len(ids))), longitude, latitude)
    if np.max(distance_m) > _REACH_M:
        node = int(np.argmax(distance_m))
        raise InputError(
            f"node {ids[node]!r} at longitude {longitude[node]:g}, latitude {latitude[node]:g} is "
            f"{distance_m[node] / 1000:,.0f} km from the nodes' middle. A plane keeps distances only up to "
            f"{_REACH_M / 1000:,.0f} km from it; correct a stray node, or use a part of the network"
        )
    bearing = np.radians(bearing)
    return np.column_stack([distance_m * np.sin(bearing), distance_m * np.cos(bearing)])


def looks_like_degrees(points: Reals) -> bool:
    """Whether the points are in the range of degrees, finely given, and close together far from the origin."""
    reach = np.abs(points).max(axis=0)
    extent = np.ptp(points, axis=0).max()
    fine = extent < 1 or not np.allclose(points, points.round(1), rtol=0)
    return bool(reach.min() <= 90 and reach.max() <= 360 and fine and 0 < 2 * extent < reach.max() - 1)
