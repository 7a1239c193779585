"""The command line. Exit status: 0 an answer, 1 an invalid certificate, 2 bad input, 130 Ctrl-C."""

import io
import json
import sys
from collections.abc import Sequence

from pyfwent.cli import commands
from pyfwent.cli.parser import parser
from pyfwent.errors import EngineError, InputError, Interrupted


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Greek letters must not crash an ASCII terminal
    try:
        return _run(vars(parser().parse_args(argv)))
    except (InputError, EngineError, ImportError, MemoryError) as error:
        print(f"pyfwent: error: {' '.join(str(error).split()) or type(error).__name__}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("pyfwent: interrupted", file=sys.stderr)
        return 130


def _run(options: commands.Options) -> int:
    command, as_json, save = options.pop("command"), options.pop("json", False), options.pop("save", None)
    if save is not None:
        commands.check_destination(save)
    try:
        result, status = commands.COMMANDS[command](options), 0
    except Interrupted as interruption:
        print("pyfwent: interrupted; this is the best result so far", file=sys.stderr)
        result, status = interruption.result, 130
    print(json.dumps(result.to_dict(), indent=2) if as_json else result, flush=True)
    if save is not None:
        print(commands.save_certificates(result, save), file=sys.stderr)
    return status if getattr(result, "valid", True) else 1
