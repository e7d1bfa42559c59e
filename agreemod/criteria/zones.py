"""The error grids, in mg/dL. The same lines classify the points and outline the zones.

r is the reference and t the device. Zones are numbered from 0 for A.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..numerics.arrays import Array
from .units import ON_PAPER

LETTERS = "ABCDE"
Outline: TypeAlias = tuple[int, Array]


def _points(text: str) -> Array:
    return np.array([point.split(",") for point in text.split()], dtype=float)


def _height(line: Array, x: Array) -> Array:
    """The last segment goes on for ever."""
    (x0, y0), (x1, y1) = line[-2:]
    far = x1 + max(float(x.max(initial=0)), 1.0)
    return np.interp(x, [*line[:, 0], far], [*line[:, 1], y1 + (far - x1) * (y1 - y0) / (x1 - x0)])


@dataclass(frozen=True)
class LineGrid:
    """Each line, as points (r, t), is where the next zone begins. On it, the better zone counts."""

    name: str
    source: str
    edge: float
    above: tuple[str, ...]
    below: tuple[str, ...]
    ends_at_edge = True

    def _sides(self) -> Iterator[tuple[bool, list[Array]]]:
        """A line below is one above with the axes swapped."""
        yield False, [_points(line) for line in self.above]
        yield True, [_points(line)[:, ::-1] for line in self.below]

    def classify(self, r: Array, t: Array) -> Array:
        zones = np.zeros(len(r), dtype=np.int8)
        for is_swapped, lines in self._sides():
            x, y = (t, r) if is_swapped else (r, t)
            rows = np.flatnonzero(y > x)
            for line in lines:  # Each lies beyond the one before, so fewer rows are left to test.
                rows = rows[y[rows] > _height(line, x[rows]) + ON_PAPER]
                zones[rows] += 1
        return zones

    def outlines(self, reach: float) -> Iterator[Outline]:
        """Polygons that cover 0 to `reach`. A later one lies over an earlier."""
        yield 0, np.array([[0, 0], [reach, 0], [reach, reach], [0, reach]])
        for is_swapped, lines in self._sides():
            for zone, line in enumerate(lines, 1):
                x = np.array([*line[:, 0], line[-1, 0] + reach])
                y = _height(line, x)
                polygon = np.array([[*x, 0], [*y, y[-1]]]).T
                yield zone, polygon[:, ::-1] if is_swapped else polygon


@dataclass(frozen=True)
class Side:
    """Where of_r * r + of_t * t is at least `bound`, or with `is_strict` is above it."""

    of_r: float
    of_t: float
    bound: float
    is_strict: bool = False

    def holds(self, r: Array, t: Array) -> Array:
        return (
            self.of_r * r + self.of_t * t >= self.bound + (1 if self.is_strict else -1) * ON_PAPER
        )

    def clip(self, polygon: Array) -> Array:
        gaps, kept = polygon @ [self.of_r, self.of_t] - self.bound, []
        for k in range(len(polygon)):
            if gaps[k - 1] * gaps[k] < 0:
                share = gaps[k - 1] / (gaps[k - 1] - gaps[k])
                kept.append(polygon[k - 1] + share * (polygon[k] - polygon[k - 1]))
            if gaps[k] >= 0:
                kept.append(polygon[k])
        return np.array(kept)


@dataclass(frozen=True)
class RuleGrid:
    """The first rule whose sides all hold gives the zone, and otherwise it is B."""

    name: str
    source: str
    edge: float
    rules: tuple[tuple[str, tuple[Side, ...]], ...]
    ends_at_edge = False

    def classify(self, r: Array, t: Array) -> Array:
        zones = np.ones(len(r), dtype=np.int8)
        for letter, (first, *others) in reversed(self.rules):
            rows = np.flatnonzero(first.holds(r, t))
            for side in others:
                rows = rows[side.holds(r[rows], t[rows])]
            zones[rows] = LETTERS.index(letter)
        return zones

    def outlines(self, reach: float) -> Iterator[Outline]:
        square = np.array([[0, 0], [reach, 0], [reach, reach], [0, reach]])
        yield 1, square
        for letter, sides in reversed(self.rules):
            polygon = square
            for side in sides:
                polygon = side.clip(polygon)
            yield LETTERS.index(letter), polygon


Grid: TypeAlias = LineGrid | RuleGrid
_T_FROM_70_BELOW_180 = Side(0, 1, 70), Side(0, -1, -180, True)
GRIDS: dict[str, Grid] = {
    "parkes1": LineGrid(
        "Parkes error grid for type 1 diabetes",
        "Pfützner 2013",
        550,
        above=(
            "0,50 30,50 140,170 280,380 430,550",
            "0,60 30,60 50,80 70,110 260,550",
            "0,100 25,100 50,125 80,215 125,550",
            "0,150 35,155 50,550",
        ),
        below=(
            "50,0 50,30 170,145 385,300 550,450",
            "120,0 120,30 260,130 550,250",
            "250,0 250,40 550,150",
        ),
    ),
    "parkes2": LineGrid(
        "Parkes error grid for type 2 diabetes",
        "Pfützner 2013",
        550,
        above=(
            "0,50 30,50 230,330 440,550",
            "0,60 30,60 280,550",
            "0,80 25,80 35,90 125,550",
            "0,200 35,200 50,550",
        ),
        below=(
            "50,0 50,30 90,80 330,230 550,450",
            "90,0 260,130 550,250",
            "250,0 250,40 410,110 550,160",
        ),
    ),
    "clarke": RuleGrid(
        "Clarke error grid",
        "Clarke 1987",
        400,
        (
            ("E", (Side(-1, 0, -70), Side(0, 1, 180))),  # r <= 70 and t >= 180
            ("E", (Side(0, -1, -70), Side(1, 0, 180))),  # t <= 70 and r >= 180
            ("A", (Side(1.2, -1, 0), Side(-0.8, 1, 0))),  # within 20%
            ("A", (Side(-1, 0, -70, True), Side(0, -1, -70, True))),  # both below 70
            ("C", (Side(-1, 1, 110, True), Side(1, 0, 70, True))),  # t > r + 110 and r > 70
            ("C", (Side(1.4, -1, 182, True), Side(1, 0, 130), Side(-1, 0, -180))),
            ("D", (Side(-1, 0, -70, True), *_T_FROM_70_BELOW_180)),  # r < 70
            ("D", (Side(1, 0, 240, True), *_T_FROM_70_BELOW_180)),  # r > 240
        ),
    ),
    "dts": LineGrid(
        "Diabetes Technology Society error grid",
        "Klonoff 2024",
        600,
        above=(
            "0,60 50,60 500,600",
            "0,86.5 50,86.5 347,600",
            "0,124 50,124 241,600",
            "0,179 50,179 167,600",
        ),
        below=(
            "62.5,0 62.5,50 600,480",
            "97.5,0 97.5,50 600,307",
            "153,0 153,50 600,197",
            "238,0 238,50 600,126",
        ),
    ),
}


def letter_places(grid: Grid, reach: float) -> Iterator[tuple[str, float, float]]:
    """For each part of a zone, the point that is furthest from its borders."""
    from scipy import ndimage

    steps = (np.arange(150) + 0.5) * reach / 150
    r, t = np.meshgrid(steps, steps)
    zones = grid.classify(r.ravel(), t.ravel()).reshape(r.shape)
    for zone, letter in enumerate(LETTERS):
        parts, count = ndimage.label(zones == zone)
        depth = ndimage.distance_transform_edt(np.pad(parts > 0, 1))[1:-1, 1:-1]
        for part in range(1, count + 1):
            own = np.where(parts == part, depth, 0)
            # Of equally deep points the last, which is furthest from the usual readings.
            place = tuple(np.argwhere(own == own.max())[-1])
            if depth[place] > 2:
                yield letter, r[place], t[place]
