"""Checks every scenario that loads in this process against the JSON Schema. `conftest.py` applies it to all tests."""

import json
from contextlib import suppress

from jsonschema import Draft202012Validator

from simulator.scenario import documents, loader
from simulator.scenario.json_schema import json_schema


class SchemaCheck:
    """The schema ties no top-level key to another, so each key is checked alone, and each of its values only once."""

    def __init__(self, patch):
        self._validator = Draft202012Validator(json_schema())
        self._seen, self._waiting = set(), set()
        written = []  # the documents as they were before `extends` and overrides
        extend, expand = documents.extend, loader.expand

        def extending(root, chain):
            if len(chain) <= 1:  # a new scenario, and not one that it extends
                written.clear()
            written.append(dict(root))
            return extend(root, chain)

        def expanding(root, *others):
            sources = [root, *written]
            written.clear()
            points = expand(root, *others)
            for source in sources:
                self._note(source)
            return points

        for module in (documents, loader):
            patch.setattr(module, "extend", extending)
        patch.setattr(loader, "expand", expanding)

    def _note(self, document):
        for key, value in document.items():
            with suppress(TypeError):  # a Python object, which no file could hold
                self._waiting.add(json.dumps({key: value}))

    def rejections(self):
        """What the schema says against the scenarios loaded since the last call."""
        fresh, self._waiting = self._waiting - self._seen, set()
        faults = {text: next(self._validator.iter_errors(json.loads(text)), None) for text in fresh}
        self._seen.update(text for text, fault in faults.items() if fault is None)
        return [f"{fault.json_path}: {fault.message}" for fault in faults.values() if fault]
