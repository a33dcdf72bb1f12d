"""`splitwood run --draft-config`: a config for a plan that exists already."""

import secrets
import ssl
from pathlib import Path

from splitwood.errors import InputError
from splitwood.files import check_writable, write_atomically
from splitwood.model import Plan
from splitwood.printing import note, print_facts, print_json
from splitwood_controller.discovery.census import Census
from splitwood_controller.discovery.findings import Findings, as_toml
from splitwood_controller.discovery.naming import names_by_plan
from splitwood_controller.discovery.survey import Survey
from splitwood_controller.discovery.surveying import run_survey
from splitwood_controller.listening import Endpoint
from splitwood_controller.service.runner import now


def draft(plan: Plan, path: Path, endpoint: Endpoint, tls: ssl.SSLContext | None, as_json: bool) -> None:
    check_writable(path)
    if path.is_file():
        raise InputError("exists, and a draft would replace it; name another file", path)
    survey = Survey(secrets.token_hex(8), now(), expected=len(plan.network.nodes))
    run_survey(survey, endpoint, tls)
    names, verdict = names_by_plan(survey, plan.network)
    config = Findings(survey, Census(()), names).config(with_empty_edges=True)
    comments = [f"Drafted from LLDP: {verdict}.", "Give each edge its prefixes, and remove those not in use."]
    write_atomically(path, as_toml(config, comments))
    note(verdict)
    if as_json:
        print_json(
            {"config": str(path), "switches": len(names), "links": len(survey.cables), "names": verdict}
        )
    else:
        found = f"{len(names)} switches, {len(survey.cables)} links"
        print_facts([("found", found), ("wrote", str(path)), ("next", "add the prefixes, then run --check")])
