"""Gets the public recordings from where their authors put them, and converts them.

Each converter has a module, which says what it changes. A fitted constant is stated there with
what it was fitted to. With an IMU, the truth is the pose of the IMU's frame.
"""

from . import iasl, inrol, isas, plaza, robotino, starloc, two_anchors
from .conversion import Source

SOURCES: dict[str, Source] = {
    name: source
    for module in (plaza, robotino, two_anchors, iasl, inrol, isas, starloc)
    for name, source in module.SOURCES.items()
}
