"""A message class in the language of .msg files, so that a bag opens where it is not installed."""

from __future__ import annotations

import importlib
import re
from typing import Any

_FIELD = re.compile(r"(?P<sequence>sequence<)?(?P<type>[\w/]+)(?:<\d+>)?(?P<length>\[\d+\])?")
_OF_IDL = {"boolean": "bool", "octet": "byte", "float": "float32", "double": "float64"}


def type_name(kind: Any) -> str:
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"


def definition(kind: Any) -> str:
    """Its fields, and then those of each type that it uses. Bounds do not show on the wire."""
    kinds, sections = [kind], list[str]()
    for each in kinds:  # it grows on the way
        lines = [f"MSG: {type_name(each).replace('/msg/', '/')}"] if sections else []
        for name, idl in each.get_fields_and_field_types().items():
            field = _FIELD.match(idl)
            assert field
            brackets = "[]" if field["sequence"] else field["length"] or ""
            lines.append(f"{_OF_IDL.get(field['type'], field['type'])}{brackets} {name}")
            package, _, nested = field["type"].rpartition("/")
            if package:
                used = getattr(importlib.import_module(f"{package}.msg"), nested)
                kinds += [used] * (used not in kinds)
        sections.append("".join(f"{line}\n" for line in lines))
    return f"{'=' * 80}\n".join(sections)
