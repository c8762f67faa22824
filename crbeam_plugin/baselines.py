"""Released paths, which stored scenarios and users' programs may name."""

from crbeam_plugin.designs.mrt import MaximumRatio
from crbeam_plugin.designs.rzf import RegularisedZeroForcing
from crbeam_plugin.designs.zf import ZeroForcing

__all__ = ["MaximumRatio", "RegularisedZeroForcing", "ZeroForcing"]
