"""A command's --help: its examples, then its options by topic. Typer's own shows Python's types."""

import shutil
from typing import Any

from typer.core import TyperCommand

FOR_LOCI, FOR_THE_EM, _USUAL = "With --unit locus", "Fitting by EM", "Usual options"
TOPICS = (_USUAL, FOR_LOCI, "Model", "Input", "Output", "Running", FOR_THE_EM)
_USUAL_OPTIONS = ("unit", "model", "fdr", "out", "report", "keep", "include")
_LEADING = (*_USUAL_OPTIONS, "regions", "one_region")


def usage_of(option: Any) -> str:
    return " ".join(filter(None, [", ".join(option.opts), option.metavar]))


def _default_of(option: Any) -> str:
    shown = option.show_default if isinstance(option.show_default, str) else option.default
    return "" if shown is None or shown is False else f"{shown:g}" if isinstance(shown, float) else str(shown)


def by_topic(parameters: list[Any]) -> dict[str, list[Any]]:
    """A command's options in the order of its help. Those of one command alone come first, under no topic."""
    options = [each for each in parameters if each.param_type_name == "option"]
    options.sort(key=lambda option: _LEADING.index(option.name) if option.name in _LEADING else len(_LEADING))
    found: dict[str, list[Any]] = {topic: [] for topic in ("", *TOPICS)}
    for option in options:
        topic = option.rich_help_panel or ""
        found[_USUAL if topic and option.name in _USUAL_OPTIONS else topic].append(option)
    return found


def meaning_of(option: Any) -> str:
    return option.help + (f" Default: {_default_of(option)}." if _default_of(option) else "")


class PlainHelp(TyperCommand):
    """The command's `epilog` has its examples."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(str(param.metavar) for param in self.params if param.param_type_name == "argument")]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.width = min(shutil.get_terminal_size().columns, 120) - 2
        self.format_usage(ctx, formatter)
        self.format_help_text(ctx, formatter)
        with formatter.section("Examples"):
            formatter.write(self.epilog)
        parameters: list[Any] = self.params
        sections = {
            "Arguments": [(each.metavar, each.help) for each in parameters if each.param_type_name == "argument"]
        }
        for topic, options in by_topic(parameters).items():
            sections[topic or "Options"] = [(usage_of(option), meaning_of(option)) for option in options]
        sections["Running"].append(("--help, -h", "Show this help."))
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)
