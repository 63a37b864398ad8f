"""The public interface of whichever batchfc is imported, as JSON: python -m tests.promises.interface"""

import dataclasses
import inspect
import json
import re
from contextlib import redirect_stdout, suppress
from io import StringIO

import batchfc
from batchfc.api import RunResult
from batchfc.cli.arguments import COMMANDS, parse
from batchfc.job import Job, choices_of


def flags_of(command):
    with redirect_stdout(StringIO()) as text, suppress(SystemExit):
        parse([command, "--help"])
    options = re.findall(r"^  (--.*?)(?:  |$)", text.getvalue(), re.MULTILINE)
    return sorted(set(re.findall(r"--[a-z-]+", " ".join(options))))


def interface():
    exported = {name: getattr(batchfc, name) for name in batchfc.__all__}
    return {
        "functions": {
            name: [str(p.replace(annotation=p.empty)) for p in inspect.signature(function).parameters.values()]
            for name, function in exported.items()
            if inspect.isfunction(function)
        },
        "errors": {
            name: [error.exit_code, *(base.__name__ for base in error.__mro__)]
            for name, error in exported.items()
            if name.endswith("Error")
        },
        "result_fields": [field.name for field in dataclasses.fields(RunResult)],
        "defaults": Job().model_dump(mode="json"),
        "choices": {name: list(choices_of(name)) for name in Job.model_fields if choices_of(name)},
        "flags": {command: flags_of(command) for command in COMMANDS},
    }


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1))
