"""The command line. Modules here import NumPy only inside the commands, so that `--help` is quick."""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Sequence

from rmodel.cli import streams
from rmodel.cli.exits import Exit
from rmodel.cli.signals import gentle_interrupts
from rmodel.errors import ModelError

_YOUNG_OBJECTS = 20_000


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit with its status."""
    streams.prepare()
    # Imports make many objects and no garbage. Looking for it then, and again at exit, is a tenth of a short run.
    gc.set_threshold(_YOUNG_OBJECTS)
    with gentle_interrupts():
        status = run(arguments)
    gc.freeze()
    sys.exit(status)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    try:
        from rmodel.cli.app import app

        app(args=arguments, prog_name="rmodel")
    except SystemExit as request:
        return int(request.code or 0)
    except ModelError as error:
        streams.tell(str(error) if error.span else f"error: {error}")
        return Exit.BAD_INPUT
    except MemoryError:
        streams.tell("error: out of memory\nUse less data or a smaller model, or keep large matrices sparse.")
        return Exit.BAD_INPUT
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except Exception as error:
        if os.environ.get("RMODEL_DEBUG"):
            raise
        streams.tell(
            f"internal error: {type(error).__name__}: {error}\n"
            "This is a fault in rmodel. Set RMODEL_DEBUG=1 to see where, and please report it."
        )
        return Exit.INTERNAL_ERROR
    return Exit.OK
