"""The surface that a version declares: commands, site-file keys and routes, as lines of text.

A line "X needs Y" is a demand on the user and not an offer: later versions may add none to an X
that the release had.
"""

import re

from typer.main import get_command

from nightflow.cli import app
from telemetry.site import Site, load_site

NEEDS = " needs "


def commands(command=None, name="nightflow"):
    """Arguments go by position, since a program never writes their names."""
    command = command or get_command(app)
    yield name
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        is_argument = each in arguments
        labels = (
            [f"<{arguments.index(each) + 1}>"] if is_argument else each.opts + each.secondary_opts
        )
        for label in labels:
            yield f"{name} {label}" + ("" if is_argument or each.is_flag else " VALUE")
            if each.multiple or each.nargs == -1:
                yield f"{name} {label}, repeated"
            if each.envvar:
                yield f"{name} {label} from ${each.envvar}"
            yield from (f"{name} {label} = {choice}" for choice in _choices(command, each))
        if each.required:
            yield f"{name}{NEEDS}{labels[0]}"
    for word, below in getattr(command, "commands", {}).items():
        yield from commands(below, f"{name} {word}")


def site_keys():
    schema = Site.model_json_schema(by_alias=True)
    yield "site"
    yield from _keys(schema, "site", schema["$defs"])


def shorthands(path):
    """What a file written with `each` and `profile` comes to."""
    site = load_site(path).model_dump(by_alias=True, include={*_fields("device", "dma")})
    for device in site["device"]:
        yield from (f"channel {device['id']}.{name}" for name in device["channels"])
    yield from (f"dma {dma['id']}" for dma in site["dma"])


def routes(openapi):
    models = openapi["components"]["schemas"]
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            name = f"{method.upper()} {re.sub(r'{.*?}', '{}', path)}"
            yield name
            for each in operation.get("parameters", ()):
                if each["in"] == "query":
                    yield f"{name} ?{each['name']}"
                    yield from _keys(each["schema"], f"{name} ?{each['name']}", models)
                    if each["required"]:
                        yield f"{name}{NEEDS}?{each['name']}"
            if body := operation.get("requestBody"):
                yield f"{name} body"
                schema = body["content"]["application/json"]["schema"]
                yield from _keys(schema, f"{name} body", models)
                if body.get("required"):
                    yield f"{name}{NEEDS}body"


def _choices(command, parameter):
    """From the help, since Typer keeps them in another place from one version to the next."""
    usage, _ = parameter.get_help_record(command.context_class(command)) or ("", "")
    listed = re.search(r"[\w-]+(\|[\w-]+)+", usage)
    return listed[0].split("|") if listed else ()


def _fields(*keys):
    return (name for name, field in Site.model_fields.items() if (field.alias or name) in keys)


def _keys(schema, path, models):
    """The keys and allowed values under a JSON schema. A list counts as its items."""
    if "$ref" in schema:
        schema = models[schema["$ref"].rpartition("/")[2]]
    for value in schema.get("enum", [schema["const"]] if "const" in schema else ()):
        yield f"{path} = {value}"
    for key in schema.get("propertyNames", {}).get("enum", ()):
        yield f"{path}.{key}"
    for key in schema.get("required", ()):
        yield f"{path}{NEEDS}{key}"
    below = dict(schema.get("properties", {}))
    if isinstance(any_key := schema.get("additionalProperties"), dict):
        below["*"] = any_key
    for key, inner in below.items():
        yield f"{path}.{key}"
        yield from _keys(inner, f"{path}.{key}", models)
    for inner in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), schema.get("items")):
        if inner:
            yield from _keys(inner, path, models)
