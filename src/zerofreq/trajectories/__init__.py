"""A trajectory becomes the unwrapped paths of chosen particles."""

from zerofreq.trajectories.detection import is_trajectory
from zerofreq.trajectories.paths import Paths, read_paths

__all__ = ["Paths", "is_trajectory", "read_paths"]
