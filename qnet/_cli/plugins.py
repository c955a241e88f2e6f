"""The `--plugin` flag."""

import os
import re
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import typer

from qnet._disk import Ledger, read_bytes
from qnet._errors import ShopError, naming

# A plugin's folder may also hold a virtual environment, or qnet itself.
_LIBRARIES = (Path(os.__file__).parent, Path(typer.__file__).parents[1], Path(__file__).parents[1])


@contextmanager
def imported(files: Sequence[str], ledger: Ledger) -> Iterator[None]:
    """Run each file once. An exception from their code, now or in the block, is shown from that code on."""
    if files:
        sys.addaudithook(partial(_note_reading, ledger))
    try:
        for number, (path, file) in enumerate({Path(os.path.realpath(f)): f for f in files}.items(), 1):
            with naming(file):
                source = read_bytes(path)
            # Its own name might be a library's, as in random.py. Nor may its siblings hide one.
            module = ModuleType(f"qnet_plugin_{number}_" + re.sub(r"\W", "_", path.stem))
            module.__file__, sys.modules[module.__name__] = str(path), module
            sys.path.append(str(path.parent))
            exec(compile(source, path, "exec"), vars(module))
        yield
    except Exception as error:
        trace = error.__traceback__
        while trace and not _is_own(trace.tb_frame.f_code.co_filename, files):
            trace = trace.tb_next
        if not files or (trace is None and isinstance(error, ShopError)):
            raise
        start = trace if trace or isinstance(error, SyntaxError) else error.__traceback__
        traceback.print_exception(type(error), error, start)
        raise typer.Exit(1) from None


def _note_reading(ledger: Ledger, event: str, details: tuple[Any, ...]) -> None:
    """The user's code opens files in its own ways, and those are inputs too."""
    if event == "open" and not isinstance(details[0], int) and not details[2] & os.O_WRONLY:
        ledger.inputs.add(os.path.abspath(os.fsdecode(details[0])))


def own_modules(files: Sequence[str]) -> list[ModuleType]:
    """The plugins, and what they have imported from their folders."""
    modules = [module for module in list(sys.modules.values()) if type(module) is ModuleType]
    return [m for m in modules if m.__name__ != "__main__" and _is_own(vars(m).get("__file__") or "", files)]


def _is_own(source: str, files: Sequence[str]) -> bool:
    is_in = Path(source).is_relative_to
    return any(is_in(Path(os.path.realpath(f)).parent) for f in files) and not any(map(is_in, _LIBRARIES))
