"""Running a survey against the switches."""

import ssl

import click
import eventlet

from splitwood.errors import InputError
from splitwood_controller.discovery.survey import WAIT_FOR_FIRST, Survey
from splitwood_controller.listening import Endpoint, address_text, listen
from splitwood_controller.records import log
from splitwood_controller.service.runner import Runner, now, signals


def run_survey(survey: Survey, endpoint: Endpoint, tls: ssl.SSLContext | None) -> None:
    """Returns once the survey has found a switch, ended and taken its flows away. A signal aborts it."""
    runner = Runner(survey)
    with listen(endpoint) as listener, signals() as next_signal:
        address = f"{'ssl' if tls else 'tcp'}:{address_text(listener.getsockname())}"
        log("note", f"waiting for switches on {address}")
        runner.start(listener, tls, table=0)
        signalled = eventlet.spawn(next_signal)
        while not (survey.finished or signalled.dead):
            eventlet.sleep(0.05)
        if aborted := not survey.finished:
            runner.carry_out(survey.leave(now()))
            while not survey.finished:
                eventlet.sleep(0.05)
        signalled.kill()
        runner.stop()
    if aborted:
        raise click.Abort
    if not survey.ports:
        advice = "point them there, for example with `ovs-vsctl set-controller` or `mn --controller remote`"
        raise InputError(f"no switch connected to {address} in {WAIT_FOR_FIRST:g} s; {advice}")
