"""Plain data as YAML that the reader reads back unchanged."""

import io
import json
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.representer import SafeRepresenter

from simulator.scenario.yaml_reader import plain_value


def to_yaml(data: dict[str, Any]) -> str:
    """The mappings and lists that hold only plain values go on one line."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.default_flow_style, yaml.width = None, 120
    yaml.representer.sort_base_mapping_type_on_output = False
    stream = io.StringIO()
    yaml.dump(json.loads(json.dumps(data, default=repr)), stream)
    return stream.getvalue()


class _Representer(SafeRepresenter):
    def represent_str(self, data: str) -> Any:
        style = None if isinstance(plain_value(data), str) else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=style)


_Representer.add_representer(str, _Representer.represent_str)
