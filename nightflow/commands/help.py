"""Lists the commands in `--help` by what they are for."""

from typing import Any

from typer.core import TyperGroup

GROUPS = {
    "Start here": ("start", "replay", "demo"),
    "Set up and run": ("init", "check", "probe", "simulate", "run", "users", "backup", "restore"),
    "Readings": ("import", "export", "readings", "refused"),
    "Losses and results": ("nights", "results", "repairs", "report"),
    "Alerts": ("alerts", "silence", "notify-test"),
    "Studies and planning": ("study", "pressure", "prioritise"),
    "With an EPANET model": ("locate", "place-loggers", "isolate", "spread-leaks", "size"),
}


class Grouped(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, names in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [
                        (name.ljust(width), self.commands[name].get_short_help_str(100))
                        for name in names
                    ]
                )
