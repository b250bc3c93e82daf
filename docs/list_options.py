"""Rewrite the tables of options in commands.md from the commands themselves."""

from collections import defaultdict
from pathlib import Path

import typer

from csmgmm_cli.cli.commands import app
from csmgmm_cli.cli.help import default_of, usage_of

PAGE = Path(__file__).with_name("commands.md")
MARK = "<!-- The rest of this page is written by `make reference`. -->\n"
TESTS = ["mediation", "pleiotropy", "replicate"]


def option_tables() -> str:
    panels = defaultdict(lambda: defaultdict(list))
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            if option.param_type_name != "option":
                continue
            row = (f"`{usage_of(option)}`", option.help, default_of(option))
            panels[option.rich_help_panel or f"`{name}`"][row].append(name)
    lines = []
    for panel, rows in panels.items():
        own = panel.startswith("`")
        headings = ["Option", "Meaning", "Default", *["Commands"] * (not own)]
        lines += ["", f"### {panel}", "", _row(headings), _row(["---"] * len(headings))]
        for row, names in rows.items():
            users = ", ".join(names).replace(", ".join(TESTS), "the tests")
            lines.append(_row([*row, *[users] * (not own)]))
    return "\n".join(lines) + "\n"


def _row(cells: list[str]) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|").replace("z_*", "`z_*`") for cell in cells) + " |"


def current_page() -> str:
    return PAGE.read_text().partition(MARK)[0] + MARK + option_tables()


if __name__ == "__main__":
    PAGE.write_text(current_page())
