"""The keys that the settings have, what each holds, and the nearest one to a mistyped key."""

from collections.abc import Iterator
from types import UnionType
from typing import Any, Union, get_args, get_origin

from service.section import Section
from streamer.text import nearest

Key = tuple[str, ...]


def held_type(section: type[Section], name: str) -> Any:
    """The type of a key's value, apart from None."""
    annotation = section.model_fields[name].annotation
    if get_origin(annotation) in (Union, UnionType):
        return next(option for option in get_args(annotation) if option is not type(None))
    return annotation


def table_of(held: Any) -> type[Section] | None:
    """The table that a key holds one of, or a list of; None for a plain value."""
    if get_origin(held) is tuple:
        held = get_args(held)[0]
    is_table = get_origin(held) is None and isinstance(held, type) and issubclass(held, Section)
    return held if is_table else None


def all_keys(section: type[Section], prefix: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every key with its type, tables included, each table before its keys."""
    for name in section.model_fields:
        held = held_type(section, name)
        yield (*prefix, name), held
        if table := table_of(held):
            yield from all_keys(table, (*prefix, name))


def suggestion(section: type[Section], key: Key) -> str:
    """A sentence that leads from an unknown key to the one that was probably meant."""
    keys = [known for known, _ in all_keys(section)]
    siblings = [known[-1] for known in keys if known[:-1] == key[:-1]]
    # The right key under the wrong heading is the commonest slip in TOML.
    elsewhere = sorted((known for known in keys if known[-1] == key[-1]), key=len)
    if elsewhere:
        home = elsewhere[0][:-1]
        if not home:
            return f"'{key[-1]}' belongs at the top of the file, above the first [table]."
        return f"Did you mean '{'.'.join(elsewhere[0])}'?"
    close = nearest(key[-1], siblings) or next(
        (name for name in siblings if name.startswith(key[-1].lower() + "_")), None
    )
    if close:
        return f"Did you mean '{'.'.join((*key[:-1], close))}'?"
    if close := nearest(key[-1], (known[-1] for known in keys)):
        meant = min((known for known in keys if known[-1] == close), key=len)
        return f"Did you mean '{'.'.join(meant)}'?"
    return f"Choose from: {', '.join(siblings)}."
