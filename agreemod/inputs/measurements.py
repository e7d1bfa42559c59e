"""The left-hand side as numbers: the readings, their difference and their mean."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..errors import AgreemodError, warn
from ..messages import Message, option
from ..names import TIME_OF_DAY, plain_unit
from ..numerics.arrays import Array
from ..numerics.moments import ROUNDING, magnitude, round_to_measurements
from ..wording import listing
from .clock import unwrapped, warn_of_midnight
from .columns import as_numbers, is_missing, is_numeric, some_rows
from .formulas.variable import Variable
from .frames import stated_units
from .labels import encode_labels
from .sample import Sample
from .table import Table

USE_DIFFERENCES = "Use " + option("scale", "difference")
_OR_LEAVE_THEM_OUT = ", or leave those rows out with " + option("subset") + "."


def _evaluate(variable: Variable, table: Table) -> tuple[Array, bool]:
    """A measurement, NaN where one of its columns is missing, and whether it was a duration."""
    rows = None if variable.code is None else complete_rows(table, [variable])
    known = table if rows is None else table.take(rows)
    column = variable.evaluate(known)
    is_duration = isinstance(column, pd.TimedeltaIndex)
    if is_duration:
        column = np.asarray(column / pd.Timedelta(minutes=1), dtype=float)
    numbers = as_numbers(column, variable.label, known.index)
    if known is table:
        return numbers, is_duration
    values = np.full(len(table), np.nan)
    values[rows] = numbers
    return values, is_duration


def evaluate_numbers(variable: Variable, table: Table) -> Array:
    """Durations are in minutes."""
    return _evaluate(variable, table)[0]


def measure(
    table: Table,
    members: tuple[Variable, ...],
    lone: Variable | None,
    uses_mean_column: bool,
    fields: dict[str, Any],
) -> Sample:
    """Settle the pair, its difference and its mean. The data's own columns win.

    `fields` are the Sample's others.
    """
    evaluated = {each: _evaluate(each, table) for each in (*members, lone) if each is not None}
    durations = [each.label for each, (_, is_duration) in evaluated.items() if is_duration]
    if 0 < len(durations) < len(evaluated):
        raise AgreemodError(
            f"{listing(durations)} holds durations, but the other method holds plain numbers of "
            "an unknown unit. Make both durations, or both numbers."
        )
    sample: Callable[..., Sample] = partial(
        Sample, table=table, members=members, in_minutes=bool(durations), **fields
    )
    readings = tuple(evaluated[member][0] for member in members)
    names = tuple(member.label for member in members) or ("first", "second")
    units = stated_units(table.frame, [each.label for each in members if each.code is None])
    if durations and TIME_OF_DAY in units.values():
        readings = unwrapped(readings)
    elif durations and readings:
        warn_of_midnight(readings)
    elif len(units) > 1 and len(set(map(plain_unit, units.values()))) > 1:
        each = " and ".join(f"{unit} for {name}" for name, unit in units.items())
        warn(f"The data gives different units, {each}. Nothing was converted.")
    mean = as_numbers(table["mean"], "mean", table.index) if uses_mean_column else None
    if mean is not None and readings:
        _warn_if_unequal("mean", mean, (readings[0] + readings[1]) / 2, readings, table)
    if lone is None:
        diff = readings[0] - readings[1]
        return sample(names=names, readings=readings, raw_diff=diff, given_mean=mean)
    diff = evaluated[lone][0]
    if readings:
        if _warn_if_unequal(lone.label, diff, readings[0] - readings[1], readings, table):
            centre = (readings[0] + readings[1]) / 2 if mean is None else mean
            readings = (centre + diff / 2, centre - diff / 2)
    else:
        if mean is None and _has_usable_mean(table):
            mean = table["mean"].astype(np.float64)
        if mean is not None:
            readings = (mean + diff / 2, mean - diff / 2)
    return sample(
        names=names, readings=readings, raw_diff=diff, diff_name=lone.label, given_mean=mean
    )


def measure_labels(
    table: Table, members: tuple[Variable, ...], fields: dict[str, Any]
) -> Sample | None:
    """None if both methods give numbers or durations."""
    columns = [member.evaluate(table) for member in members]
    if all(is_numeric(each) or isinstance(each, pd.TimedeltaIndex) for each in columns):
        return None
    names = tuple(member.label for member in members)
    (first, second), categories = encode_labels(names, columns)
    readings, diff = (first, second), first - second
    return Sample(table, names, readings, diff, members=members, categories=categories, **fields)


def _has_usable_mean(table: Table) -> bool:
    """A 'mean' column that the analysis does not need must cost no row and raise no error."""
    if len(table.names.get("mean", ())) != 1:
        return False
    return is_numeric(table["mean"]) and bool(np.isfinite(table["mean"]).all())


def _warn_if_unequal(
    name: str, column: Array, derived: Array, readings: tuple[Array, ...], table: Table
) -> bool:
    unequal = np.abs(column - derived) > 1e-11 * magnitude(*readings)
    if unequal.any():
        warn(
            f"The data's column {name!r} differs from the value derived from the pair in "
            f"{some_rows(unequal, table.index)}. The column is used; rename it to use the "
            "derived value."
        )
    return bool(unequal.any())


def check_positive_readings(sample: Sample, reason: str, remedy: str) -> None:
    for name, values in zip(sample.names, sample.readings, strict=True):
        if (invalid := values <= 0).any():
            raise AgreemodError(
                f"{reason} positive values, but {name!r} is {listing(values[invalid], 3)} in "
                f"{some_rows(invalid, sample.table.index)}. " + remedy + _OR_LEAVE_THEM_OUT
            )


def check_scale_is_defined(sample: Sample, scale: str) -> None:
    if scale == "ratio":
        reason = "The ratio scale takes logs, which need"
        check_positive_readings(sample, reason, USE_DIFFERENCES)
    if scale == "percent" and len(sample.readings) == 2:
        first, second = sample.readings
        total = first + second
        cause = f"The percent scale divides by the mean of {listing(sample.names)}, which"
        if (zero := np.abs(total) <= ROUNDING * (np.abs(first) + np.abs(second))).any():
            raise AgreemodError(
                cause
                + f" is zero in {some_rows(zero, sample.table.index)}. "
                + USE_DIFFERENCES
                + _OR_LEAVE_THEM_OUT
            )
        if (is_negative := total < 0).any():
            where = "every row" if is_negative.all() else some_rows(is_negative, sample.table.index)
            warn(
                Message(
                    f"The mean of {listing(sample.names)} is negative in {where}, which reverses "
                    "the sign of the difference in percent there.",
                    USE_DIFFERENCES + ".",
                )
            )


def read_new_data(sample: Sample, data: Any, variables: Iterable[Variable]) -> Table:
    """New rows for `predict`, with `mean` derived from the pair unless they have their own."""
    if isinstance(data, Mapping) and not all(map(pd.api.types.is_list_like, data.values())):
        lists = {key: each for key, each in data.items() if pd.api.types.is_list_like(each)}
        count = len(Table.snapshot(lists)) if lists else 1
        data = {key: lists.get(key, [each] * count) for key, each in data.items()}
    table = Table.snapshot(data)
    wanted = {name for variable in variables for name in variable.columns}
    if "mean" in wanted and "mean" not in table and sample.members:
        absent = [name for member in sample.members for name in member.columns if name not in table]
        if absent:
            raise AgreemodError(
                f"The new data needs a column 'mean', or {listing(absent)} to derive it from."
            )
        for member in sample.members:
            member.check_predictable(sample.table, table)
        first, second = (evaluate_numbers(member, table) for member in sample.members)
        if sample.unpaired and sample.subject is not None and sample.subject.name in table:
            readings = pd.DataFrame(
                np.log([first, second]).T
                if sample.scale == "ratio"
                else np.array([first, second]).T
            )
            who = pd.factorize(table[sample.subject.name])[0]
            means = readings.groupby(np.where(who < 0, np.nan, who)).transform("mean")
            first, second = sample.report(means.to_numpy().T)
        table.derived["mean"] = round_to_measurements((first + second) / 2, sample.size)
    return table


def complete_rows(table: Table, variables: Iterable[Variable]) -> Array:
    """Positions of the rows in which none of these variables' columns is missing."""
    complete = np.ones(len(table), dtype=bool)
    for variable in variables:
        for name in variable.columns:
            complete &= ~is_missing(table[name])
    return np.flatnonzero(complete)
