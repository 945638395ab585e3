"""The far end of a `ChildProcess`: the program that makes the object and calls its methods."""

import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from csp_ampl.core.errors import CspError, EngineError


def messages(pipe: IO[bytes]) -> Iterator[Any]:
    """What the other end sends, until it closes the pipe or dies."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(pipe)


def send(pipe: IO[bytes], message: object) -> None:
    """A dead reader is no error here: the next read shows it."""
    with suppress(OSError):
        pipe.write(pickle.dumps(message))
        pipe.flush()


def serve(module: str, name: str) -> None:
    """Each message back says whether it is the call's reply, or news on the way to it."""
    calls, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # so that no library can disturb the pipes
    os.dup2(2, 1)
    service = None

    def tell(news: object) -> None:
        send(replies, (False, news))

    for method, arguments, listening in messages(calls):
        try:
            if service is None:
                service = getattr(import_module(module), name)()
            reply = getattr(service, method)(*arguments, *[tell] * listening)
        except CspError as error:
            reply = error
        except Exception as error:  # a library's own errors may not survive pickling
            reply = EngineError(f"{module} failed ({type(error).__name__}: {error})")
        send(replies, (True, reply))
    if service is not None:
        service.close()


if __name__ == "__main__":
    serve(*sys.argv[1:])
    os._exit(0)  # the parent is waiting, and dismantling large libraries is slow
