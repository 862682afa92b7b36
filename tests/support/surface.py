"""Everything that a user's program can rely on, a line each. Run this file to print it."""

import inspect
import re
import typing
from pathlib import Path

import pendler
from pendler.cli import commands
from pendler.readers.options import FlowOptions
from pendler.scenarios.loading import LOADERS
from pendler.scenarios.section import Section


def arguments(name, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name == "self" or each.name.startswith("_"):
            continue
        if each.kind is each.VAR_KEYWORD:
            for options in typing.get_args(each.annotation):
                yield from (f"{name}({key}=)" for key in options.__annotations__)
            continue
        where = "keyword" if each.kind is each.KEYWORD_ONLY else f"position {position}"
        default = "required" if each.default is each.empty else f"default {each.default!r}"
        yield f"{name}({each.name}): {where}, {default}"


def python():
    for name in pendler.__all__:
        value = getattr(pendler, name)
        yield name
        if not inspect.isclass(value):
            yield from arguments(name, value)
            continue
        if name in ("Loss", "Model", "Network", "Scenario"):  # the others come from verbs
            yield from arguments(name, value.__init__)
        for names in re.findall(r"^(\w[\w, ]*)\n    \S", inspect.getdoc(value), re.MULTILINE):
            yield from (f"{name}.{each}" for each in names.split(", "))  # its Attributes
        own = [each for each in value.__mro__ if each.__module__.startswith("pendler")]
        for member in {m for each in own for m in (*vars(each), *inspect.get_annotations(each))}:
            if not member.startswith("_"):
                yield f"{name}.{member}"
                if inspect.isroutine(found := getattr(value, member, None)) and callable(found):
                    yield from arguments(f"{name}.{member}", found)


def sections(kind=Section):
    for each in kind.__subclasses__():
        yield each
        yield from sections(each)


def scenario_keys():
    yield from (f"scenario: {key}" for key in LOADERS)
    yield from (f"scenario: Network.{key}" for key in FlowOptions.__annotations__)
    for section in sections():
        for name, field in section.model_fields.items():
            default = "required" if field.is_required() else f"default {field.default!r}"
            yield f"scenario: {section.__name__}.{field.alias or name}, {default}"


def models():
    for name in pendler.builtin_models():
        model = pendler.read_model(name)
        values = (
            f"{k}={getattr(p.default, 'text', p.default)}" for k, p in model.parameters.items()
        )
        yield f"model {name}: {' '.join(model.compartments)}; {' '.join(values)}"


def command_line():
    app = commands()
    for command in (name for name in app if not name.startswith("-")):
        yield f"pendler {command}"
        usual = app.default_parameter
        for argument in app[command].assemble_argument_collection(default_parameter=usual):
            if not argument.children:
                yield from (f"pendler {command} {name}" for name in argument.names)


def routes():
    source = Path(pendler.__file__).with_name("app") / "routes.py"
    return (f"route {route}" for route in re.findall(r'\("(/[^"]*)", _', source.read_text("utf-8")))


def surface():
    return sorted({*python(), *scenario_keys(), *models(), *command_line(), *routes()})


if __name__ == "__main__":
    print("\n".join(surface()))
