"""Options come in groups. A group is a dataclass, and each of its fields is a flag."""

import inspect
from collections.abc import Callable
from dataclasses import MISSING, Field, field, fields
from functools import wraps
from typing import Annotated, Any

import typer

Command = Callable[..., None]


def option(metavar: str | None, text: str, default: Any = None, **more: Any) -> Any:
    """`more` is for Typer, apart from `short`, a flag of one letter, and `topic`, its heading in the help."""
    return field(default=default, metadata={"metavar": metavar, "help": text, **more})


def switch(text: str, **more: Any) -> Any:
    return option(None, text, False, **more)


def with_groups(command: Command, without: list[str]) -> Command:
    """Each parameter of the command is a group. Typer is shown their fields, apart from those named."""
    groups = [parameter.annotation for parameter in inspect.signature(command).parameters.values()]
    offered = {group: [each for each in fields(group) if each.name not in without] for group in groups}

    @wraps(command)
    def flat(**values: Any) -> None:
        command(*(group(**{each.name: values[each.name] for each in offered[group]}) for group in groups))

    parameters = [_parameter(group, each) for group in groups for each in offered[group]]
    flat.__dict__["__signature__"] = inspect.Signature(parameters)
    flat.__annotations__ = {each.name: each.annotation for each in parameters}
    return flat


def _parameter(group: Any, declared: Field[Any]) -> inspect.Parameter:
    details = dict(declared.metadata)
    if declared.name == "files":
        described = typer.Argument(**details)
    else:
        flags = [f"--{declared.name.replace('_', '-')}", *details.pop("short", "").split()]
        topic = details.pop("topic", getattr(group, "topic", None))
        described = typer.Option(*flags, rich_help_panel=topic, **details)
    return inspect.Parameter(
        declared.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if declared.default is MISSING else declared.default,
        annotation=Annotated[declared.type, described],
    )
