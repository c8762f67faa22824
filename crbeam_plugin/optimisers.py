"""Released paths, which stored scenarios and users' programs may name."""

from crbeam_plugin.designs.excs import Excs
from crbeam_plugin.designs.lbcs import Lbcs
from crbeam_plugin.designs.nonrobust import NonRobust
from crbeam_plugin.designs.sbcs import Sbcs
from crbeam_plugin.designs.sproc import Sproc

__all__ = ["Excs", "Lbcs", "NonRobust", "Sbcs", "Sproc"]
