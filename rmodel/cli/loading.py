"""From the command line's text to a model, its data and its start."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rmodel.api.inputs import Inputs
from rmodel.api.model import Model, load, parse
from rmodel.api.starts import Initial
from rmodel.data import read_argument
from rmodel.errors import ModelError, OptionError
from rmodel.language import parse_constant

_ASSIGNMENT = re.compile(r"\s*(?P<name>[^\W\d]\w*)\s*=(?P<value>.*)", re.DOTALL)
_BUNDLES = (".npz", ".mat", ".json")


def load_model(argument: str) -> Model:
    if argument == "-":
        return parse(sys.stdin.buffer.read().decode("utf-8-sig", errors="replace"), name="<stdin>")
    if not Path(argument).suffix and argument.isidentifier() and not Path(argument).exists():
        raise OptionError(
            f"there is no model file {argument}",
            f"Give the file's whole name, such as {argument}.rmod. `rmodel examples` lists models to copy.",
        )
    return load(argument)


def load_inputs(data: Iterable[str] | None, settings: Iterable[str] | None) -> Inputs:
    """The values of `--data` and `--set`. A name given outright replaces the same name in a bundle."""
    inputs = Inputs()
    for argument in data or ():
        name, file = _named_file(argument)
        if name is not None:
            loaded = read_argument(file, name=name)
            inputs = inputs.with_value(name, loaded.value, loaded.notes)
        elif Path(file).suffix.lower() in _BUNDLES:
            inputs = inputs.with_bundle(file)
        else:
            raise OptionError(
                f"--data {argument} does not say which name the file is for",
                f"Write --data NAME={argument}. Only .npz, .mat and .json files carry their own names.",
            )
    for argument in settings or ():
        name, text = split_setting(argument)
        inputs = inputs.with_value(name, read_value(name, text))
    return inputs


def load_initial(arguments: Iterable[str] | None) -> Initial:
    """The values of `--init`. A variable given by name replaces that of a saved result."""
    named: dict[str, str] = {}
    results: list[str] = []
    for argument in arguments or ():
        name, file = _named_file(argument)
        if name in named:
            raise OptionError(f"--init gives {name} twice", "Keep one of them.")
        if name is not None:
            named[name] = file
        elif Path(file).suffix.lower() in (*_BUNDLES, ".csv"):
            results.append(file)
        else:
            raise OptionError(f"--init {argument} does not say which variable it is for", f"Write --init NAME={file}.")
    if len(results) > 1:
        raise OptionError("--init gives more than one saved result", "Keep one, or take single variables: NAME=FILE.")
    return Initial.of(results[0] if results else None).updated(Initial.of(named))


def split_setting(argument: str) -> tuple[str, str]:
    match = _ASSIGNMENT.fullmatch(argument)
    if not match or not match["value"].strip():
        raise OptionError(f"cannot read --set {argument}", "Write a name and a value, with no spaces: --set k=3.")
    return match["name"], match["value"].strip()


def read_value(name: str, text: str) -> Any:
    """A constant, written as in a model or as nested lists."""
    if re.match(r"\[\s*\[", text):
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            pass
    if re.fullmatch(r"[-+\d.eE]+(\s*,\s*[-+\d.eE]+)+", text):
        raise OptionError(
            f"--set {name}={text} has several values",
            f"For a vector write '{name}=[{text}]'. A decimal needs a point. To try each value, use rmodel sweep.",
        )
    try:
        return parse_constant(text, file=f"--set {name}")
    except ModelError as error:
        if re.search(r"\.[A-Za-z]{3,4}$", text):
            raise OptionError(f"--set {name} takes a value, not a file", f"Write --data {name}={text}.") from error
        raise


def _named_file(argument: str) -> tuple[str | None, str]:
    match = _ASSIGNMENT.fullmatch(argument)
    if not match:
        return None, argument
    if not match["value"]:
        raise OptionError(f"no file follows {argument}", f"Write {argument}FILE, with no spaces.")
    return match["name"], match["value"]
