"""Bound one number of the unknown image, from measured data alone."""

from .checker import check_interval
from .result import Interval
from .search import interval

__all__ = ["Interval", "check_interval", "interval"]
