"""Bags as other people's recorders and drivers leave them, written with rosbags alone."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore


class Messages:
    """Builds messages from dicts, with zero in every field that is left out."""

    def __init__(self, definitions=None, store=Stores.ROS2_JAZZY):
        self.store = get_typestore(store)
        for name, text in (definitions or {}).items():
            self.store.register(get_types_from_msg(text.replace("; ", "\n"), name))

    def __call__(self, kind, /, **values):
        fields = {
            name: self._value(node, values.pop(name, None))
            for name, node in self.store.fielddefs[kind][1]
        }
        assert not values, f"{kind} has no {values}"
        return self.store.types[kind](**fields)

    def _value(self, node, value):
        form, detail = node
        if form == Nodetype.BASE:
            return value if value is not None else "" if detail[0] == "string" else 0
        if form == Nodetype.NAME:
            return self(detail, **(value or {}))
        item, length = detail
        if item[0] == Nodetype.NAME:
            return [self._value(item, entry) for entry in value or []]
        return np.array([0] * length if value is None else value, dtype=item[1][0])

    def write(self, path, entries, storage="mcap", compression=None):
        """Entries are (topic, time of reception, message). Bytes stand for a damaged message."""
        if storage == "ros1":
            writer, serialize = rosbag1.Writer(path), self.store.serialize_ros1
            if compression:
                writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
            writer.chunk_threshold = 20_000
        else:
            plugin = rosbag2.StoragePlugin["MCAP" if storage == "mcap" else "SQLITE3"]
            writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
            serialize = self.store.serialize_cdr
            if compression:
                mode = rosbag2.CompressionMode[compression]
                writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        connections = {}
        with writer:
            for topic, t, message in entries:
                if not isinstance(message, bytes):
                    kind = message.__msgtype__
                    if topic not in connections:
                        connections[topic] = writer.add_connection(
                            topic, kind, typestore=self.store
                        )
                    message = serialize(message, kind)
                writer.write(connections[topic], round(t * 1e9), message)
        return path


def header(t, frame=""):
    sec, nanosec = divmod(round(t * 1e9), 10**9)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}


def xyz(*values):
    return dict(zip("xyzw", values, strict=False))
