"""The subcommands: one for each scenario plugin, and the tool's own."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import semibwk
from semibwk_sim.cli import flags

_HELP = """Compare learners that make many choices at once under shared budgets.

Examples:
  semibwk-sim auctions --channels 5
  semibwk-sim bidding --keywords 10 --learner paced-ucb --learner dual-pacing
  semibwk-sim campaign --keywords 200 --days 7
  semibwk-sim exchange --rule first-price --days 5
  semibwk-sim run scenario.toml --out results
"""
_SETTINGS = [flag.name for flag in flags.EXPERIMENT]


def _help(text: str | None) -> str:
    """Keep the lines of examples as they are."""
    return inspect.cleandoc(text or "").replace("\nExamples:", "\n\b\nExamples:")


def _version(wanted: bool) -> None:
    if wanted:
        print(f"semibwk-sim {semibwk.__version__}")
        raise typer.Exit


def _scenario(plugin: semibwk.Plugin, files: Sequence[Path]) -> Callable[..., None]:
    shared = [flag for flag in flags.EXPERIMENT + flags.EXECUTION if flag.name not in plugin.options]

    @flags.taking([*flags.of_scenario(plugin), *shared])
    def command(**values: Any) -> None:
        from semibwk_sim.cli import work

        options = semibwk.plugin("scenario", plugin.name).check(flags.given(values, plugin.options))
        work.simulate(plugin.name, options, flags.given(values, _SETTINGS), values, files)

    return command


def _status(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A SQLite file, or a redis:// URL.")],
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="Show only this one.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with all keywords.")] = False,
) -> None:
    from semibwk_sim.cli import status

    status.show(store, name, as_json)


def _backup(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A SQLite file, or a redis:// URL.")],
    file: Annotated[str, typer.Argument(metavar="FILE", help="The new file.")],
) -> None:
    from semibwk_sim.cli import backups

    backups.write(store, file)


def _restore(
    file: Annotated[str, typer.Argument(metavar="FILE", help="What backup wrote.")],
    store: Annotated[str, typer.Argument(metavar="STORE", help="A SQLite file, or a redis:// URL.")],
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite campaigns of the same names.")] = False,
) -> None:
    from semibwk_sim.cli import backups

    backups.restore(file, store, replace)


def _compile() -> None:
    from semibwk_sim.cli import compiling

    compiling.compile_ahead()


def build(files: Sequence[Path]) -> typer.Typer:
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

    @app.callback(help=_help(_HELP))
    @flags.taking([flags.PLUGIN, flags.DEBUG])
    def top(
        version: Annotated[
            bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
        ] = False,
        **values: Any,
    ) -> None:
        pass

    scenarios = semibwk.plugins("scenario")
    for plugin in scenarios:
        try:
            if plugin.name in flags.OWN_COMMANDS:
                raise semibwk.PluginError("its name is that of another command: rename it")
            app.command(plugin.name, help=_help(plugin.factory.__doc__))(_scenario(plugin, files))
        except (semibwk.PluginError, ValueError) as error:
            message = f"scenario {plugin.name!r} from {plugin.origin} has no command: {error}"
            warnings.warn(message, semibwk.SemiBwKWarning, stacklevel=2)

    @app.command(help=_help("Run a scenario file. These flags outrank it. Set the market's own options in the file."))
    @flags.taking([*flags.EXPERIMENT, *flags.EXECUTION])
    def run(
        file: Annotated[Path, typer.Argument(metavar="FILE", help="A scenario file in TOML.")],
        encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The file's text encoding.")] = None,
        **values: Any,
    ) -> None:
        from semibwk_sim.cli import work

        work.simulate(file, {"encoding": encoding}, flags.given(values, _SETTINGS), values, files)

    @app.command(help="Run the experiments of the paper's section 6.")
    @flags.taking([*(flag for flag in flags.EXPERIMENT if flag.name != "rounds"), *flags.EXECUTION])
    def paper(
        quick: Annotated[bool, typer.Option("--quick", help="Two horizons and two runs, not six and twenty.")] = False,
        **values: Any,
    ) -> None:
        from semibwk_sim.cli import work

        work.paper(quick, flags.given(values, _SETTINGS), values, files)

    @app.command(help="List the plugins, with their origin and options.")
    @flags.taking([flag for flag in flags.EXECUTION if flag.name in ("plugin", "json", "debug")])
    def plugins(**values: Any) -> None:
        from semibwk_sim.cli import listing

        listing.show(values["json"])

    @app.command("new-plugin", help="Write a small, working plugin package into ./NAME.")
    def new_plugin(
        name: Annotated[str, typer.Argument(metavar="NAME", help="The name of the plugin and of its folder.")],
        kind: Annotated[
            str, typer.Option(help="learner, predictor, polytope, solver, rounding or scenario.")
        ] = "learner",
    ) -> None:
        from semibwk_sim.cli import scaffold

        scaffold.write(name, kind)

    for name, text, command in (
        ("status", "Show the live campaigns and publishers in a store.", _status),
        ("backup", "Copy a store into a new file, while its workers run.", _backup),
        ("restore", "Copy a backup into a store.", _restore),
        ("compile", "Compile the fast loops now, as when you build a container.", _compile),
    ):
        if all(plugin.name != name for plugin in scenarios):  # A scenario of this name keeps its command.
            app.command(name, help=text)(command)
    return app
