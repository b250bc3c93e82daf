"""A command's --help: its options by topic, then an example. Typer's own shows Python's types."""

import shutil
from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

_TOPICS = ("Model", "Input", "Output", "Running")


def usage_of(option: Any) -> str:
    return " ".join(filter(None, [", ".join(option.opts), option.metavar]))


def default_of(option: Any) -> str:
    shown = option.show_default if isinstance(option.show_default, str) else option.default
    return "" if shown is None or shown is False else f"{shown:g}" if isinstance(shown, float) else str(shown)


class PlainHelp(TyperCommand):
    """The command's `epilog` is its example."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(str(param.metavar) for param in self.params if param.param_type_name == "argument")]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.width = min(shutil.get_terminal_size().columns, 120) - 2
        self.format_usage(ctx, formatter)
        self.format_help_text(ctx, formatter)
        sections = defaultdict(list)
        parameters: list[Any] = self.params
        for param in parameters:
            if param.param_type_name == "argument":
                sections["Arguments"].append((param.metavar, param.help))
            else:
                default = f" Default: {default_of(param)}." if default_of(param) else ""
                sections[param.rich_help_panel or "Options"].append((usage_of(param), param.help + default))
        sections["Running"].append(("--help, -h", "Show this help."))
        for title in ("Arguments", "Options", *_TOPICS):
            if sections[title]:
                with formatter.section(title):
                    formatter.write_dl(sections[title])
        with formatter.section("Example"):
            formatter.write(f"  {self.epilog}\n")
