"""The command line."""

import argparse
import signal
import sys
import warnings
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from ruinlib.study.errors import StudyError, spare_narrow_encodings
from ruinlib.study.inputs import collection, parameters
from ruinlib.study.inputs.collection import Source

_PORTFOLIO = "06_your_portfolio"
_SLOW_TO_READ = 5e6  # bytes: a larger file of claims takes seconds
_INTERRUPTED = 128 + signal.SIGINT  # the status that shells expect after Ctrl-C


def _jobs(text: str) -> int:
    if not text.isdigit() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of 1 or more, not {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ruinlib", description="Reproducible notebooks on insurance ruin theory.")
    parser.add_argument("--version", action="version", version=f"ruinlib {metadata.version('ruinlib')}")
    commands = parser.add_subparsers(dest="command", required=True)

    reproduce = commands.add_parser("reproduce", help="run the notebooks; write DIR/report/ and DIR/figures/")
    reproduce.add_argument("names", nargs="*", metavar="NAME", help="a notebook's name, number or path (default: all)")
    reproduce.add_argument("--profile", choices=collection.PROFILES, default="paper")
    reproduce.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="default: the current folder")
    reproduce.add_argument("--update-notebooks", action="store_true", help="also refresh each .ipynb beside its .py")

    new = commands.add_parser("new", help="start a paper of your own, in the current folder")
    new.add_argument("name", metavar="NN_NAME", help="a number and a name, such as 10_my_paper")

    sweep = commands.add_parser("sweep", help="run a notebook over a grid of parameters")
    sweep.add_argument("file", type=Path, metavar="FILE")
    sweep.add_argument("--out", type=Path, required=True, metavar="DIR")
    sweep.add_argument("--jobs", type=_jobs, metavar="N", help="points at once (default: one for each core)")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")

    portfolio = commands.add_parser("portfolio", help="report on ruin, capital and dividends for your file of claims")
    portfolio.add_argument("file", metavar="FILE")
    portfolio.add_argument("--out", type=Path, required=True, metavar="DIR")
    portfolio.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter, such as column, arrival_rate, loading, horizon, target_probability, interest or discount",
    )
    return parser


# Each command imports its own module: they are slow to load, and --help should not wait for them.


def _reproduce(options: argparse.Namespace) -> None:
    from ruinlib.study.running.reproduce import reproduce

    sources = [Source.find(name) for name in options.names or collection.names()]
    for name in [] if options.names else collection.copies():
        print(f"ruinlib: {name} is a copy, and runs only when you name it", file=sys.stderr)
    settings = {source: parameters.load(source, options.profile) for source in sources}
    reproduce(settings, options.profile, options.out, options.update_notebooks)


def _new(options: argparse.Namespace) -> None:
    from ruinlib.study.starter import write_paper

    for path in write_paper(options.name):
        print(f"Wrote {path}")
    print(f"Run and score it with: ruinlib reproduce {options.name}")


def _sweep(options: argparse.Namespace) -> None:
    from ruinlib.study.sweeps.run import run_sweep

    run_sweep(options.file, options.out, options.jobs, options.scheduler)


def _portfolio(options: argparse.Namespace) -> None:
    from ruinlib.study.running.reproduce import reproduce

    source = Source.find(_PORTFOLIO)
    given = {"claims_file": options.file}
    for setting in options.set:
        name, equals, value = setting.partition("=")
        if not equals or name in given:
            raise StudyError(f"--set {setting!r}: write NAME=VALUE, once for each name")
        given[name] = value
    known = parameters.known(source)
    values = {name: parameter.value for name, parameter in known.items() if parameter.is_declared}
    values |= parameters.load(source, "paper", given) | parameters.check(given, known, Path.cwd())
    _check_claims(values)
    reproduce({source: values}, "paper", options.out)


def _check_claims(values: Mapping[str, Any]) -> None:
    """Read the file first, so that a question comes at once and leaves nothing behind."""
    from ruinlib.portfolio.settings import for_command_line, read_as_set

    if not values["claims_file"]:  # the notebook then takes its own sample
        return
    if Path(values["claims_file"]).stat().st_size > _SLOW_TO_READ:
        print(f"Reading {values['claims_file']}", file=sys.stderr)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            read_as_set(values["claims_file"], values)
    except (ValueError, TypeError) as cause:
        raise StudyError(for_command_line(cause)) from None
    for warning in caught:
        print(f"ruinlib: {warning.message}", file=sys.stderr)


_COMMANDS = {"reproduce": _reproduce, "new": _new, "sweep": _sweep, "portfolio": _portfolio}


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    spare_narrow_encodings()
    # jsonschema takes seconds to import this optional checker, of a format that no notebook has.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _COMMANDS[options.command](options)
    except (StudyError, OSError) as cause:
        print(f"ruinlib: {cause}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        resumes = " The same command runs what is missing." if options.command == "sweep" else ""
        print(f"ruinlib: interrupted; earlier results are intact.{resumes}", file=sys.stderr)
        return _INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0
