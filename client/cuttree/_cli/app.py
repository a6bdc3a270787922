"""The list of commands, and how their arguments are parsed."""

import inspect
import re
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, get_args

import typer
from typer.core import TyperCommand

import cuttree
from cuttree._cli import analyses, backups, completion, graphs, live, queries, serving, showing, sweeping, verifying
from cuttree._cli.options import DatabaseOption, GraphArgument, NameArgument, Place, ServerOption
from cuttree._cli.output import write_lines
from cuttree._cli.terminal import plain_failures

_NEGATIVE_NUMBER = re.compile(r"-\.?[0-9]")


def _print_version(wanted: bool) -> None:
    if wanted:
        write_lines([f"cuttree {cuttree.__version__}"])
        raise typer.Exit


def _before_command(
    context: typer.Context,
    server: ServerOption = None,
    db: DatabaseOption = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Exact minimum cuts from a stored Gomory-Hu tree."""
    context.obj = Place(server, db)


class _Command(TyperCommand):
    """Takes -5 as an argument, and still refuses an unknown option."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        takes_value = {
            name
            for parameter in self.params
            if not getattr(parameter, "is_flag", True)  # arguments have no such attribute
            for name in parameter.opts
        }
        options: list[str] = []
        arguments: list[str] = []
        words = iter(args)
        for word in words:
            if word == "--":
                arguments.extend(words)
            elif word == "-" or not word.startswith("-") or _NEGATIVE_NUMBER.match(word):
                arguments.append(word)
            elif word not in takes_value:
                options.append(word)
            elif (value := next(words, None)) is not None:
                options += [word, value]
            else:
                return super().parse_args(ctx, [word])  # which reports the missing value
        return super().parse_args(ctx, [*options, "--", *arguments])


def _register(app: typer.Typer, name: str, command: Callable[..., None]) -> None:
    """Adds a command. A parameter whose type is a dataclass stands for the options that are its fields."""
    groups: dict[str, Any] = {}
    parameters = [inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)]
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        members = [parameter]
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            members = list(inspect.signature(groups[parameter.name], eval_str=True).parameters.values())
        parameters += [member.replace(kind=inspect.Parameter.KEYWORD_ONLY) for member in members]

    def run(context: typer.Context, **values: Any) -> None:
        with plain_failures():  # before typer, which would end on Ctrl-C or a closed pipe without a word
            for key, group in groups.items():
                options = group(**{field.name: values.pop(field.name) for field in fields(group)})
                values[key] = options.over(context.obj) if isinstance(options, Place) else options
            command(**values)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(name, cls=_Command, help=command.__doc__)(run)


get_args(GraphArgument)[1].autocompletion = completion.stored_names_and_files
get_args(NameArgument)[1].autocompletion = completion.stored_names

_COMMANDS: tuple[Callable[..., None], ...] = (
    serving.demo,
    serving.serve,
    graphs.load,
    graphs.graphs,
    graphs.info,
    graphs.update,
    live.replay,
    live.watch,
    graphs.drop,
    backups.backup,
    verifying.verify,
    queries.mincut,
    queries.cut,
    queries.components,
    queries.tree,
    analyses.what_if,
    analyses.weakest,
    analyses.between,
    analyses.connectivity,
    analyses.hierarchy,
    analyses.histogram,
    analyses.matrix,
    analyses.flow,
    sweeping.sweep,
    showing.export,
    showing.draw,
)


def make_app(first_word: str | None = None) -> typer.Typer:
    """With every command or, if the first word names one, just that: typer takes some milliseconds over each."""
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, callback=_before_command)
    commands = {command.__name__.replace("_", "-"): command for command in _COMMANDS}
    for name in [first_word] if first_word in commands else commands:
        _register(app, name, commands[name])
    return app
