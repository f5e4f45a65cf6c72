"""List the bundled scenarios and policies, or print one scenario to start from."""

from __future__ import annotations

import argparse

from aos_simpy._cli.output import Output
from aos_simpy._errors import InputError, did_you_mean


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="print this scenario's TOML")


def execute(args: argparse.Namespace) -> Output:
    from aos_simpy._policies.catalogue import POLICIES
    from aos_simpy._readers.scenarios.files import bundled_scenarios

    texts = {name: path.read_text("utf-8") for name, path in bundled_scenarios().items()}
    if args.name is not None:
        if args.name not in texts:
            raise InputError(
                f"no bundled scenario is {args.name!r}; {did_you_mean(args.name, texts)}"
            )
        return Output({"name": args.name, "toml": texts[args.name]}, texts[args.name].rstrip())
    about = {name: text.partition("\n")[0].lstrip("# ") for name, text in texts.items()}
    lines = [
        "Scenarios (`aos-simpy list NAME` prints one):",
        *(f"  {name:9}{line}" for name, line in about.items()),
        "",
        "Policies:",
        *(f"  {name}" for name in POLICIES),
    ]
    scenarios = [{"name": name, "description": line} for name, line in about.items()]
    return Output({"scenarios": scenarios, "policies": list(POLICIES)}, "\n".join(lines))
