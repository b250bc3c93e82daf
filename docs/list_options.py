"""Rewrite the tables of options in commands.md from the commands themselves."""

from pathlib import Path

import typer

from csmgmm_cli.cli.commands import app
from csmgmm_cli.cli.help import TOPICS, by_topic, meaning_of, usage_of

PAGE = Path(__file__).with_name("commands.md")
MARK = "<!-- The rest of this page is written by `make reference`. -->\n"


def option_tables() -> str:
    tables: dict[str, dict[str, str]] = {topic: {} for topic in TOPICS}
    for name, command in typer.main.get_command(app).commands.items():
        for topic, options in by_topic([] if name == "simulate" else command.params).items():
            for option in options:
                tables.setdefault(topic or f"`{name}`", {})[f"`{usage_of(option)}`"] = meaning_of(option)
    lines = []
    for topic, rows in tables.items():
        lines += ["", f"### {topic}", "", "| Option | Meaning |", "| --- | --- |", *map(_row, rows.items())]
    return "\n".join(lines) + "\n"


def _row(cells: tuple[str, str]) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|").replace("z_*", "`z_*`") for cell in cells) + " |"


def current_page() -> str:
    return PAGE.read_text().partition(MARK)[0] + MARK + option_tables()


if __name__ == "__main__":
    PAGE.write_text(current_page())
