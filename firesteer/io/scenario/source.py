"""The ``[source]`` table."""

from datetime import datetime
from typing import Literal

from firesteer.io.scenario.base import Positive, Table


class SourceTable(Table):
    kind: Literal["instantaneous", "continuous"] = "instantaneous"
    time: datetime | None = None
    mixing_depth: Positive | None = None
