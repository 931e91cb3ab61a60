"""Message classes, their names, and their definitions, with which a bag opens anywhere."""

from __future__ import annotations

import importlib
import re
from typing import Any

from uwb_imu_fusion.recordings.evidence.sqlite_bag import Topic

_FIELD = re.compile(r"(?P<sequence>sequence<)?(?P<type>[\w/]+)(?:<\d+>)?(?P<length>\[\d+\])?")
_OF_IDL = {"boolean": "bool", "octet": "byte", "float": "float32", "double": "float64"}


def type_name(kind: Any) -> str:
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"


def message_class(name: str) -> Any:
    package, *_, class_name = name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), class_name)


def bag_topic(name: str, kind: type, is_latched: bool = False) -> Topic:
    return Topic(name, type_name(kind), definition(kind), is_latched)


def definition(kind: Any) -> str:
    """As a .msg file, followed by each type that it uses. Bounds do not show on the wire."""
    kinds, sections = [kind], list[str]()
    for each in kinds:  # it grows on the way
        lines = [f"MSG: {type_name(each).replace('/msg/', '/')}"] if sections else []
        for name, idl in each.get_fields_and_field_types().items():
            field = _FIELD.match(idl)
            assert field
            brackets = "[]" if field["sequence"] else field["length"] or ""
            lines.append(f"{_OF_IDL.get(field['type'], field['type'])}{brackets} {name}")
            if "/" in field["type"] and (used := message_class(field["type"])) not in kinds:
                kinds.append(used)
        sections.append("".join(f"{line}\n" for line in lines))
    return f"{'=' * 80}\n".join(sections)
