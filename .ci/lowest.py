"""Print pip constraints that pin each of crbeam's requirements to the lowest version that setup.cfg allows."""

import re
from pathlib import Path

for name, version in re.findall(r"^ +([\w.-]+)(?:\[\w+\])?>=([\d.]+)", Path("setup.cfg").read_text(), re.MULTILINE):
    print(f"{name}=={version}")
