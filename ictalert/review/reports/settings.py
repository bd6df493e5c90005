"""The part of a report that says which settings were used."""

import json
from collections.abc import Mapping
from typing import Any

from ictalert.figures.document import Document


def add_settings(document: Document, used: Mapping[str, Any]) -> None:
    def shown(value: Any) -> str:
        return "not set" if value is None else json.dumps(value, ensure_ascii=False)

    document.heading("Settings")
    document.facts(
        {
            name: ", ".join(f"{key} = {shown(value)}" for key, value in table.items())
            if isinstance(table, dict)
            else shown(table)
            for name, table in used.items()
        }
    )
