"""Run a command, and turn what goes wrong into one message and an exit status."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence

from lqestim.cli._parser import build_parser

_BUG, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``lqestim`` with ``argv``, by default the process's arguments; return the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console that cannot show a column's name should still show the report.
            stream.reconfigure(errors="backslashreplace")
    parser = build_parser()
    args = parser.parse_args(argv)
    if args.command is None:
        parser.print_help(sys.stderr)
        return _BAD_INPUT
    # Imported only now, so that --help need not wait for the scientific stack.
    from lqestim._base import message_of
    from lqestim.report import in_command_terms, visible

    status = _BAD_INPUT
    try:
        args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as head, has seen enough. Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return _INTERRUPTED
    except OSError as error:
        message = f"{error.strerror}: {error.filename!r}." if error.filename else str(error)
    except MemoryError:
        message = "The work does not fit in memory. Pass a part of the file."
    except (ImportError, ValueError) as error:
        message = in_command_terms(message_of(error))
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        status = _BUG
        message = (
            f"{type(error).__name__}: {error}. This is a fault in lqestim, not in your input. "
            "For a traceback to report, set PYTHONDEVMODE=1."
        )
    else:
        return 0
    print(f"lqestim {args.command}: error: {visible(message)}", file=sys.stderr)
    return status
