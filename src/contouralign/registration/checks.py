"""The former home of some of the names in `options`."""

from .options import CommonOptions, Method, check_options
from .options import Ends as Ends
from .options import Orientation as Orientation
from .options import PairOrientation as PairOrientation

__all__ = ["Method"]


def check_method_options(method: Method, mirror: bool) -> None:
    check_options(CommonOptions(method=method, mirror=mirror))
