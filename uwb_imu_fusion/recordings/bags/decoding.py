"""Serialized messages to objects. Each type is handled alone, so a broken one harms no other."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from uwb_imu_fusion.recordings.bags import layouts
from uwb_imu_fusion.recordings.bags.channel import Channel

_HEADER = "std_msgs/Header header"


class Decoder:
    """Decodes one channel's messages, by its embedded definition or else by those that we know."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._store: Typestore | None = None

    def __call__(self, data: bytes) -> Any:
        """The message, or None if no definition fits it."""
        for store in [self._store] if self._store else _stores(self._channel):
            decode = store.deserialize_ros1 if self._channel.ros1 else store.deserialize_cdr
            try:
                message = decode(data, self._channel.type)
            except Exception:  # generated code, run on bytes that may be anything
                continue
            self._store = store
            return message
        return None


@cache
def standard_store() -> Typestore:
    """The standard messages of ROS 2, and ours."""
    return _with_layouts("uwb_imu_fusion", layouts.OURS)


def _stores(channel: Channel) -> Iterator[Typestore]:
    if channel.definition and (embedded := _embedded(channel.type, channel.definition)):
        yield embedded
    if channel.ros1:
        return
    package, name = channel.type.split("/", 1)[0], channel.type.rsplit("/", 1)[-1]
    if name in layouts.VENDORS:
        yield _vendor_store(package, "")
        if not layouts.VENDORS[name].startswith(_HEADER):
            yield _vendor_store(package, name)
    else:
        yield standard_store()
        yield _humble_store()


@cache
def _embedded(type_name: str, definition: str) -> Typestore | None:
    store = get_typestore(Stores.EMPTY)
    try:
        if "module " in definition and "{" in definition and "struct " in definition:
            for section in definition.split("=" * 80):
                text = section.strip()
                text = text.partition("\n")[2] if text.startswith("IDL: ") else text
                store.register(get_types_from_idl(text) if text else {})
        else:
            store.register(get_types_from_msg(definition, type_name))
    except Exception:
        return None
    return store


@cache
def _vendor_store(package: str, stamped: str) -> Typestore:
    """Some ROS 2 ports put a header in front of a type that had none: `stamped` names it."""
    extra = {stamped: f"{_HEADER}; {layouts.VENDORS[stamped]}"} if stamped else {}
    return _with_layouts(package, layouts.VENDORS | extra)


@cache
def _humble_store() -> Typestore:
    """Its sensor_msgs/Range has no variance yet."""
    return get_typestore(Stores.ROS2_HUMBLE)


def _with_layouts(package: str, fields: dict[str, str]) -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, layout in fields.items():
        store.register(get_types_from_msg(layouts.as_definition(layout), f"{package}/msg/{name}"))
    return store
