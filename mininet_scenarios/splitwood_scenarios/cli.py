"""`splitwood demo`: parsing and printing."""

import dataclasses
import math
import shlex
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

from splitwood.cli.inputs import with_traffic_options
from splitwood.errors import InputError
from splitwood.estimation.registry import ESTIMATORS
from splitwood.files import check_writable, write_atomically
from splitwood.formats import TrafficOptions
from splitwood.printing import json_option, note, print_json, print_table, printable, say
from splitwood_controller.listening import parse_endpoint
from splitwood_controller.web.access import resolve_token
from splitwood_scenarios.scenario import DEFAULT, TEXT_WIDTH, built_in, find_scenario, load_scenario

if TYPE_CHECKING:
    from splitwood_scenarios.demo import Setting
    from splitwood_scenarios.result import DemoResult
    from splitwood_scenarios.staging import Stage


@dataclasses.dataclass(frozen=True)
class _Flags:
    scenario: str
    listing: bool
    backend: str | None
    duration: float | None
    estimator: str | None
    plan: str | None
    traffic: str | None
    traffic_options: TrafficOptions
    report: str | None
    interactive: bool
    loop: bool
    http: str | None
    prepare: str | None
    controller: str | None
    controller_url: str | None
    standby: str | None
    token_file: str | None
    as_json: bool


@click.command("demo")
@click.argument("scenario", default=DEFAULT)
@click.option("--list", "listing", is_flag=True, help="Describe the built-in scenarios.")
@click.option("--backend", type=click.Choice(["mininet", "sim"]), help="Default: Mininet where it can run.")
@click.option("--duration", type=float, metavar="SECONDS", help="The length of each run.")
@click.option("--estimator", type=click.Choice(list(ESTIMATORS)), help="Default: the scenario's.")
@click.option("--plan", metavar="FILE", help="Use this plan, and its network, instead of solving.")
@click.option("--traffic", metavar="FILE", help="Play a day of this trace instead of the scenario's traffic.")
@click.option("--report", metavar="FILE", help="Save the run as an HTML page.")
@click.option("--interactive", is_flag=True, help="Open the Mininet prompt, with the controller running.")
@click.option("--loop", is_flag=True, help="Play under the plan until stopped.")
@click.option(
    "--http", metavar="HOST:PORT", help="Serve the dashboard here. Default: 127.0.0.1:8080 if free."
)
@click.option("--prepare", metavar="FOLDER", help="Only write the files that an outside controller needs.")
@click.option("--controller", metavar="HOST:PORT", help="Connect the switches to this running controller.")
@click.option("--controller-url", metavar="URL", help="That controller's dashboard.")
@click.option(
    "--standby", metavar="HOST:PORT", help="Connect the switches to its standby too. Needs Mininet."
)
@click.option(
    "--token-file", metavar="FILE", help="The controller's token. Default: $SPLITWOOD_TOKEN, or a new one."
)
@with_traffic_options
@json_option
def command(**given: object) -> None:
    """Watch a plan switch regions on an emulated network.

    SCENARIO is a name from --list or a scenario file. Its traffic is played under the plan and again under
    the best static split, and the peaks are measured at the switches.
    """
    flags = _Flags(**given)  # type: ignore[arg-type]
    if flags.listing:
        return _list(flags.as_json)
    file = find_scenario(flags.scenario)
    _check(flags)
    if flags.prepare:
        return _prepare(_stage(file, flags), Path(flags.prepare), flags.as_json)
    from splitwood_scenarios import demo

    setting = _setting(flags)
    stage = _stage(file, flags)
    if not (flags.loop or flags.interactive):
        return _conclude(demo.compare(stage, setting), flags)
    (demo.loop if flags.loop else demo.interact)(stage, setting)
    if flags.as_json:
        print_json({"scenario": stage.scenario.title, "backend": setting.backend.name, "scale": stage.scale})
    return None


def _check(flags: _Flags) -> None:
    if flags.duration is not None and not (math.isfinite(flags.duration) and 1 <= flags.duration <= 86400):
        raise InputError(f"--duration must be from 1 to 86400 seconds, not {flags.duration:g}")
    modes = [f"--{name}" for name in ("report", "interactive", "loop", "prepare") if getattr(flags, name)]
    if len(modes) > 1:
        raise InputError(f"{modes[0]} and {modes[1]} cannot be used together")
    if flags.interactive and flags.backend == "sim":
        raise InputError("--interactive opens the Mininet prompt, which --backend sim does not have")
    if bool(flags.controller) != bool(flags.controller_url):
        raise InputError("--controller and --controller-url go together")
    if flags.standby and (flags.backend == "sim" or not flags.controller):
        raise InputError("--standby goes with --controller, and needs Mininet")
    if flags.controller and (flags.http or flags.estimator):
        raise InputError(
            "--http and --estimator set up the demo's own controller, not one given by --controller"
        )
    if flags.report:
        check_writable(flags.report)


def _setting(flags: _Flags) -> "Setting":
    from splitwood_scenarios.controller_process import dashboard_address
    from splitwood_scenarios.demo import OutsideController, Setting, choose_backend

    backend = choose_backend("mininet" if flags.interactive or flags.standby else flags.backend)
    token_file = Path(flags.token_file) if flags.token_file else None
    if not (flags.controller and flags.controller_url):
        return Setting(backend, dashboard_address(flags.http), resolve_token(token_file))
    if not flags.controller_url.startswith(("http://", "https://")):
        raise InputError(
            f"--controller-url must start with http:// or https://, not {flags.controller_url!r}"
        )
    if token_file and not token_file.exists():
        raise InputError("no such file", token_file)
    standby = parse_endpoint(flags.standby, "--standby") if flags.standby else None
    outside = OutsideController(
        parse_endpoint(flags.controller, "--controller"), flags.controller_url, standby
    )
    return Setting(backend, outside, resolve_token(token_file))


def _stage(file: Path, flags: _Flags) -> "Stage":
    from splitwood.cli.progress import terminal_monitor
    from splitwood_scenarios.staging import Choices, build_stage

    choices = Choices(flags.plan, flags.traffic, flags.traffic_options, flags.duration, flags.estimator)
    with terminal_monitor() as monitor:
        return build_stage(file, choices, monitor)


def _list(as_json: bool) -> None:
    scenarios = [(name, file, load_scenario(file)) for name, file in built_in().items()]
    if as_json:
        listed = [
            {"name": name, "file": str(file), "default": name == DEFAULT}
            | {fact: getattr(scenario, fact) for fact in ("title", "description", "duration")}
            for name, file, scenario in scenarios
        ]
        return print_json({"scenarios": listed})
    indent = max(len(name) for name, _, _ in scenarios) + 2
    for name, _, scenario in scenarios:
        default = " (the default)" if name == DEFAULT else ""
        say(f"{name:<{indent}}{scenario.title}{default}; {scenario.duration:g} s a run")
        say(textwrap.indent(textwrap.fill(scenario.description, TEXT_WIDTH - indent), " " * indent))
    say(f"\nTo write your own, copy a file from {scenarios[0][1].parent}")
    return None


def _prepare(stage: "Stage", folder: Path, as_json: bool) -> None:
    from splitwood_scenarios.controller_process import write_inputs

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make this folder: {error.strerror}", folder) from None
    run = ["splitwood", "run", *write_inputs(stage, folder), "--token-file", str(folder / "token")]
    resolve_token(folder / "token")
    write_atomically(folder / "run.args", "".join(f"{argument}\n" for argument in run[2:]))
    if as_json:
        print_json({"folder": str(folder), "command": run, "bound": stage.plan.bound, "scale": stage.scale})
    else:
        say(f"Start the controller with:\n{shlex.join(run)}")


def _conclude(result: "DemoResult", flags: _Flags) -> None:
    for warning in result.warnings():
        click.echo(printable(f"warning: {warning}"), err=True)
    if flags.as_json:
        print_json(result.to_json())
    else:
        header, *rows = result.table()
        say()
        print_table(header, rows)
        say()
        for sentence in result.sentences():
            say(textwrap.fill(sentence, TEXT_WIDTH))
    if flags.report:
        from splitwood_scenarios.report import render

        write_atomically(flags.report, render(result))
        note(f"saved the run in {flags.report}")
