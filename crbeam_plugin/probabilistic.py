"""Released paths, which stored scenarios and users' programs may name."""

from crbeam_plugin.designs.bernstein import Bernstein
from crbeam_plugin.designs.chance import Chance

__all__ = ["Bernstein", "Chance"]
