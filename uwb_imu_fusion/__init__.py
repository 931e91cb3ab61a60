"""UWB and IMU localization. The names in `public` are the interface; all else is internal."""

from pkgutil import extend_path
from typing import TYPE_CHECKING

# In a checkout, the generated `msg` module lies in the install folder of the same name.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from uwb_imu_fusion.public import *  # noqa: F403
else:

    def __getattr__(name):
        """numpy is imported only now, so that a command can first limit the threads of BLAS."""
        if name == "__all__" or name[:1].isupper():  # others are modules, yet to be imported
            from uwb_imu_fusion import public

            if name == "__all__" or name in public.__all__:
                return getattr(public, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__getattr__("__all__")})
