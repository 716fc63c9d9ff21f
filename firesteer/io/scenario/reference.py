"""The reference page of the scenario's keys, made from their descriptions."""

import inspect
import json
import sys
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from firesteer.core.files import write_text
from firesteer.io.scenario.base import LatLon, TableFormat
from firesteer.io.scenario.kinds import describe, heading_of, table_in
from firesteer.io.scenario.schema import Scenario

MARKER = "<!-- Generated from here on by: python -m firesteer.io.scenario.reference docs/scenario.md -->"


def reference() -> str:
    """A section of Markdown for each table."""
    sections = []
    for title, field in Scenario.model_fields.items():
        sections += _sections(f"## `{heading_of(title, field.annotation)}`", title, table_in(field.annotation))
    return "\n\n".join([*sections, *_sections("## Keys for table files", "", TableFormat)]) + "\n"


def update(page: str) -> str:
    """The page with its own introduction and a current reference."""
    return f"{page.partition(MARKER)[0]}{MARKER}\n\n{reference()}"


def _sections(heading: str, title: str, table: type[BaseModel] | None) -> list[str]:
    if table is None or table is LatLon:
        return []
    shares_keys = table is not TableFormat and issubclass(table, TableFormat)
    own = {
        key: field
        for key, field in sorted(table.model_fields.items(), key=lambda item: item[0] not in table.__annotations__)
        if not (shares_keys and key in TableFormat.model_fields)
    }
    rows = [_row(key, field) for key, field in own.items()]
    parts = [heading, inspect.cleandoc(table.__doc__ or "")]
    parts.append("\n".join(["| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows]) if rows else "")
    parts.append("It also takes the keys for table files, listed last on this page." if shares_keys else "")
    for key, field in own.items():
        parts += _sections(f"### `{title}.{key}`", f"{title}.{key}", table_in(field.annotation))
    return [part for part in parts if part]


def _row(key: str, field: FieldInfo) -> str:
    kind = describe(field.annotation, field.metadata, brief=True)
    return f"| `{key}` | {kind} | {_default(field)} | {field.description or ''} |"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value in (None, [], {}, ()) or isinstance(value, BaseModel) else f"`{json.dumps(value)}`"


if __name__ == "__main__":
    target = Path(sys.argv[1])
    write_text(target, update(target.read_text(encoding="utf-8")))
