"""What is wrong with a scenario, and where, in a user's words."""

import difflib
import json
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any, TypeAlias, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from firesteer.io.scenario.kinds import describe, heading_of, table_in
from firesteer.io.scenario.schema import Scenario
from firesteer.io.text import suggestion

Location: TypeAlias = tuple[str | int, ...]
"""The keys and list positions that lead to a value."""


def name(at: Location) -> str:
    """A location as it is written in the file, ready to go before a cause: ``"[goals.store] region: "``."""
    if not at:
        return ""
    table, keys = _split(at)
    kind = Scenario.model_fields.get(str(at[0]))
    if kind is None:
        return f"{at[0]}: "
    heading = "[" + ".".join(map(str, table)) + "]"
    if get_origin(kind.annotation) is list:
        heading = f"[[{at[0]}]]" + "".join(f" number {int(index) + 1}" for index in table[1:])
    return " ".join([heading, ".".join(key for key in keys if isinstance(key, str))]).strip() + ": "


def locate(text: str, at: Location) -> str:
    """``", line N"`` for the key's line, or else its table's; nothing if neither is found."""
    table, keys = _split(at)
    current: Location = ()
    counts: dict[str, int] = {}
    found = ""
    for number, line in enumerate(text.split("\n"), 1):
        if heading := re.match(r"\s*(\[\[?)\s*([^\W\d][^\],]*?)\s*\]", line):
            current = tuple(part.strip(" \"'") for part in heading[2].split("."))
            if heading[1] == "[[":
                counts[heading[2]] = counts.get(heading[2], -1) + 1
                current = (*current, counts[heading[2]])
            if at and current[: len(table)] == table:
                found = found or f", line {number}"
        elif key := re.match(r"\s*[\"']?([\w-]+)[\"']?\s*[=.]", line):
            here = (*current, key[1])
            if at[: len(here)] == here:
                return f", line {number}"
    return found if keys or table else ""


def explain(errors: Iterable[Mapping[str, Any]], raw: dict[str, Any]) -> list[tuple[Location, str]]:
    """One cause for each key at fault. Pydantic reports each branch of a union; the most specific wins."""
    causes: dict[Location, str] = {}
    for item in errors:
        at, table, field, value = _follow(item["loc"], raw, Scenario)
        if item["type"] == "extra_forbidden":
            at, cause = (*at, item["loc"][-1]), _unknown(str(item["loc"][-1]), table)
        elif item["type"] == "missing" and table is not None and item["loc"][-1] in table.model_fields:
            at, cause = (*at, item["loc"][-1]), "missing"
        elif item["type"] in ("value_error", "assertion_error"):
            cause = item["msg"].partition(", ")[2]
        else:
            cause = _mismatch(at, field, value)
        causes.setdefault(at, cause)
    return [(at, cause) for at, cause in causes.items() if not any(_within(other, at) for other in causes)]


def wrong_types(raw: Any, value: Any, at: Location = ()) -> list[tuple[Location, str]]:
    """Values that pydantic converted although a user cannot have meant them so, such as ``true`` to 1."""
    if isinstance(raw, dict) and isinstance(value, BaseModel | dict):
        pairs = [(key, item, dict(value).get(key)) for key, item in raw.items()]
    elif isinstance(raw, list) and isinstance(value, list | tuple):
        pairs = list(zip(range(len(raw)), raw, value, strict=False))  # type: ignore[arg-type]
    elif isinstance(value, bool):
        return [] if isinstance(raw, bool) else [(at, f"must be true or false, not {_show(raw)}")]
    elif isinstance(value, int | float) and (isinstance(raw, bool) or _is_quoted_number(raw)):
        return [(at, f"must be a number{'' if isinstance(raw, bool) else ' without quotes'}, not {_show(raw)}")]
    elif isinstance(value, datetime) and not isinstance(raw, datetime) and ":" not in str(raw):
        return [(at, f"must be a date and time such as 2024-05-21T16:35:00, not {_show(raw)}")]
    else:
        return []
    return [problem for key, given, taken in pairs for problem in wrong_types(given, taken, (*at, key))]


def _split(at: Location) -> tuple[Location, Location]:
    """The table's part of a location, and the key's."""
    field = Scenario.model_fields.get(str(at[0])) if at else None
    depth = 2 if field is not None and get_origin(field.annotation) in (list, dict) else 1
    return at[:depth], at[depth:]


def _follow(
    path: Location, value: Any, table: type[BaseModel] | None
) -> tuple[Location, type[BaseModel] | None, FieldInfo | None, Any]:
    """Walk pydantic's path as far as it names known keys: the location, its table, its field, its value."""
    at: Location = ()
    field, is_collection = None, False
    for step in path:
        if is_collection and table is not None and isinstance(value, list if isinstance(step, int) else dict):
            if isinstance(value, dict) and step not in value:
                continue
            if isinstance(value, list) and not (int(step) < len(value) and isinstance(value[int(step)], dict)):
                continue
            at, value = (*at, step), value[int(step)] if isinstance(value, list) else value[step]
            is_collection = isinstance(value, list)
        elif table is not None and isinstance(value, dict) and step in value and step in table.model_fields:
            field = table.model_fields[str(step)]
            at, value, table = (*at, step), value[step], table_in(field.annotation)
            is_collection = isinstance(value, list) or get_origin(field.annotation) is dict
    return at, table, field, value


def _unknown(key: str, table: type[BaseModel] | None) -> str:
    known = list(table.model_fields) if table else []
    tables = {title: table_in(field.annotation) for title, field in Scenario.model_fields.items()}
    homes = [name((title,))[:-2] for title, other in tables.items() if other and key in other.model_fields]
    if homes:
        return f"unknown key here; it belongs in {' or '.join(homes)}"
    if hint := suggestion(key, known):
        return f"unknown key{hint}"
    nearest = difflib.get_close_matches(key, known, n=len(known) or 1, cutoff=0)
    return f"unknown key; the known ones, nearest first, are {', '.join(nearest) or 'none'}"


def _mismatch(at: Location, field: FieldInfo | None, value: Any) -> str:
    if field is None or not _split(at)[1]:
        return f"must be a table under the heading {heading_of(str(at[0]), field and field.annotation)}"
    return f"must be {describe(field.annotation, field.metadata)}, not {_show(value)}"


def _within(inner: Location, outer: Location) -> bool:
    return len(inner) > len(outer) and inner[: len(outer)] == outer


def _is_quoted_number(raw: Any) -> bool:
    return isinstance(raw, str) and re.fullmatch(r"\s*[-+]?[\d_.]+([eE][-+]?\d+)?\s*", raw) is not None


def _show(value: Any) -> str:
    text = str(value) if isinstance(value, date | float) else json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 60 else text[:57] + "…"
