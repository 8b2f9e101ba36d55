"""Arrays of pandas and xarray go together by their labels, as they do there, and others by position."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from manymin._arrays import Array, Given
from manymin._library import InputError, warn


def only_counts(labels: Any) -> bool:
    """As an index does that was never set. It may or may not be meant as labels."""
    return bool(labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels))))


def places_of(wanted: Any, labels: Any) -> Array:
    """Where each wanted label is in an index, or -1."""
    if not labels.is_unique or labels.nlevels != wanted.nlevels:
        return np.full(len(wanted), -1)
    if labels.nlevels > 1 and None not in labels.names and set(labels.names) == set(wanted.names):
        labels = labels.reorder_levels(wanted.names)
    return np.asarray(labels.get_indexer(wanted))


def along(given: Given, axis: int, wanted: Any, name: str, leader: str) -> Given:
    """With one axis in the order of the leader's labels."""
    labels = given.labels[axis] if given.labels else None
    if labels is None or wanted is None or labels.equals(wanted):
        return given
    places, same_length = places_of(wanted, labels), len(labels) == len(wanted)
    if np.all(places >= 0):
        if same_length and (only_counts(labels) or only_counts(wanted)):
            warn(
                f"'{name}' has the labels of '{leader}' in another order, and was paired with it by label; "
                "a plain array is paired by position"
            )
        order = (*given.labels[:axis], wanted, *given.labels[axis + 1 :])
        return replace(given, values=given.values.take(places, axis), labels=order)
    flaw = f"no value for {wanted[places < 0].tolist()[0]!r}" if labels.is_unique else "a label twice"
    if not same_length and len(labels) > 1:
        raise InputError(f"'{name}' is paired with '{leader}' by label, but has {flaw}")
    if same_length and not only_counts(labels):
        warn(f"'{name}' was paired with '{leader}' by position, and not by label, as it has {flaw}")
    return given


def by_place(given: Given, leader: Given, name: str, other: str) -> Given:
    """Without its labels, if it has a row for each of the leader's. SciPy pairs x and y so, and they may have
    been sorted apart on purpose."""
    if not (given.labels and leader.labels) or len(given.values) != len(leader.values):
        return given
    labels, wanted = given.labels[0], leader.labels[0]
    differ = labels is not None and wanted is not None and not labels.equals(wanted)
    if differ and np.all(places_of(wanted, labels) >= 0):
        warn(f"'{name}' has the labels of '{other}' in another order, but was paired with it by position")
    return Given(given.values, given.unit)


def leader_of(columns: Mapping[str, Given], response: str) -> str | None:
    """The column whose labels the others follow: the response, or else one with the most."""
    labelled = [name for name, given in columns.items() if given.labels]
    if response in labelled:
        return response
    return max(labelled, key=lambda name: len(columns[name].labels), default=None)


def is_for_rows(given: Given, frame: Given) -> bool:
    """Whether a Series has the labels of a frame's rows, and not those of its columns."""
    if len(given.labels) != 1 or len(frame.labels) != 2 or given.labels[0] is None:
        return False
    rows, columns = (own is not None and np.all(places_of(own, given.labels[0]) >= 0) for own in frame.labels)
    return bool(rows and not columns and not only_counts(given.labels[0]))


def paired(columns: Mapping[str, Given], response: str) -> dict[str, Given]:
    """Each in the leader's order. Axes correspond by name if both have names, or else from the last."""
    columns = dict(columns)
    if (leader := leader_of(columns, response)) is None:
        return columns
    lead = columns[leader]
    named = dict(zip(lead.dims, lead.labels, strict=False))
    for name, given in columns.items():
        if given.dims and lead.dims:
            wanted = [named.setdefault(dim, own) for dim, own in zip(given.dims, given.labels, strict=True)]
        else:
            if is_for_rows(given, lead):
                given = Given(given.values[:, None], given.unit, (given.labels[0], None))
            wanted = by_position(given, lead)
        for axis, labels in enumerate(wanted):
            given = along(given, axis, labels, name, leader)
        columns[name] = given
    return columns


def by_position(given: Given, lead: Given) -> list[Any]:
    """The leader's labels for each axis. A frame of one column goes with a Series by its rows."""
    rank = len(given.labels)
    if {rank, len(lead.labels)} == {1, 2} and (given if rank == 2 else lead).values.shape[1] == 1:
        return [lead.labels[0]]
    wanted = [*[None] * rank, *lead.labels][len(lead.labels) :]
    return [None if size == 1 else labels for size, labels in zip(given.values.shape, wanted, strict=False)]
