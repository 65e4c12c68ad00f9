"""Programs are written against what public_interface.txt records, so it may only grow.

After an addition, run this file as a script and commit the new lines. A line that changes or goes
is a break, unless all that it gains is an optional argument at its end.
"""

import enum
import importlib
import inspect
from pathlib import Path

import attrs
import typer

from geoadj.cli import app

RECORD = Path(__file__).with_name("public_interface.txt")
PACKAGES = [
    "geoadj",
    *(f"geoadj.{name}" for name in ("errors", "adjustment", "quality", "integer", "network")),
    *(f"geoadj.{name}" for name in ("survey", "io", "report", "insar")),
    *(f"geoadj.insar.{name}" for name in ("kinematics", "arcs", "stacks", "geometry")),
    *(f"geoadj.insar.{name}" for name in ("scatterers", "sensors")),
]


def signature(function):
    """Without annotations, and with only the defaults that print alike everywhere."""
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        plain = type(parameter.default) in (type(None), bool, int, float, str, tuple)
        default = parameter.default if plain or parameter.default is parameter.empty else ...
        if parameter.name not in ("self", "cls"):
            parameters.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def class_lines(name, kind):
    if issubclass(kind, enum.Enum):
        yield f"{name}: {', '.join(kind.__members__)}"
        return
    if issubclass(kind, Exception):
        yield f"{name}: {', '.join(base.__name__ for base in kind.__bases__)}"
        return
    yield name + signature(kind.__init__) if inspect.isfunction(kind.__init__) else name
    own = [base for base in kind.__mro__ if base.__module__.startswith("geoadj")]
    members = {member for base in own for member in vars(base) if not member.startswith("_")}
    fields = {field.name for field in attrs.fields(kind)} if attrs.has(kind) else set()
    for member in sorted(members | {field for field in fields if not field.startswith("_")}):
        value = getattr(kind, member, None)
        is_method = inspect.isfunction(value) or inspect.ismethod(value)
        yield f"{name}.{member}{signature(value) if is_method else ''}"


def python_lines():
    homes = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in sorted(package.__all__):
            value, full = getattr(package, name), f"{package.__name__}.{name}"
            if not callable(value):
                yield full
            elif homes.setdefault(value, full) != full:
                yield f"{full} is {homes[value]}"
            elif inspect.isclass(value):
                yield from class_lines(full, value)
            else:
                yield full + signature(value)


def command_lines():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            is_flag = parameter.param_type_name == "option"
            words = ["/".join(parameter.opts) if is_flag else parameter.name.upper()]
            words += ["VALUE"] * (is_flag and not parameter.is_flag)
            words += ["(several)"] * bool(parameter.multiple or parameter.nargs < 0)
            yield " ".join(["$ geoadj", name, *words, *["(required)"] * parameter.required])


def current():
    return [*python_lines(), *command_lines()]


def test_nothing_that_was_public_has_changed():
    now = set(current())
    assert [line for line in RECORD.read_text("utf-8").splitlines() if line not in now] == []


def test_all_that_is_public_is_recorded():
    recorded = set(RECORD.read_text("utf-8").splitlines())
    assert [line for line in current() if line not in recorded] == []


if __name__ == "__main__":
    RECORD.write_text("\n".join(current()) + "\n", "utf-8")
