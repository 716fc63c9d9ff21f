"""The types of a scenario's keys in plain words, for messages and the reference page."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from firesteer.io.scenario.base import Position, Region

_SIMPLE = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text",
    Path: "a file name",
    datetime: "a date and time",
}
_NAMED = (
    (Region, "a region (a box [x0, y0, x1, y1], a list of corners, or a GIS file)"),
    (Position, "a position ([x, y], [x, y, z] or {lat, lon})"),
)
_BOUNDS = {"gt": "above", "ge": "of at least", "lt": "below", "le": "up to"}


def describe(kind: Any, constraints: Iterable[Any] = (), *, brief: bool = False) -> str:
    """What a value of this type looks like in TOML. ``brief`` names positions and regions, and no more."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        inner = [rule for part in parts[1:] if isinstance(part, FieldInfo) for rule in part.metadata]
        return describe(parts[0], [*constraints, *inner], brief=brief)
    if origin in (Union, UnionType):
        left = [part for part in parts if part is not NoneType]
        words = []
        for union, text in _NAMED:
            if all(member in left for member in get_args(union)):
                left = [part for part in left if part not in get_args(union)]
                words.append(text.partition(" (")[0] if brief else text)
        return " or ".join([*words, *(describe(part, constraints, brief=brief) for part in left)])
    if origin is Literal:
        return " or ".join(f'"{part}"' if isinstance(part, str) else str(part) for part in parts)
    if origin is list or (origin is tuple and parts[-1] is ...):
        return f"a list, each {describe(parts[0], brief=brief)}"
    if origin is tuple:
        return f"a list of {len(parts)}, each {describe(parts[0], brief=brief)}"
    if origin is dict:
        return f"a table of names, each {describe(parts[1])}"
    if table := table_in(kind):
        return "a table {" + ", ".join(table.model_fields) + "}"
    rules = list(constraints)
    bounds = [f"{sign} {getattr(rule, key):g}" for key, sign in _BOUNDS.items() for rule in rules if hasattr(rule, key)]
    return f"{_SIMPLE.get(kind, 'a value')} {' and '.join(bounds)}".strip()


def heading_of(title: str, kind: Any) -> str:
    """How a table of this type is headed in TOML."""
    origin = get_origin(kind)
    return f"[[{title}]]" if origin is list else f"[{title}.NAME]" if origin is dict else f"[{title}]"


def table_in(kind: Any) -> type[BaseModel] | None:
    """The table that a type is or holds."""
    if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel):
        return kind
    return next(filter(None, map(table_in, get_args(kind))), None)
