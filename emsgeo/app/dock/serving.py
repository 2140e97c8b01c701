"""The warm engine: it answers lines of JSON on standard input, until that closes.

A request is {"do": NAME, ...}, for the method of that name of `Answers`. Events of progress
follow, and then one of "answer", "refusal", "failure" or "cancelled". The request {"do": "cancel"}
stops the one in hand when it next reports progress.
"""

import json
import os
import queue
import signal
import sys
import threading
import time
import traceback
from typing import IO, Any

from emsgeo.core import progress
from emsgeo.core.errors import EmsgeoError
from emsgeo.core.notices import collect_warnings

_PROGRESS_SECONDS = 0.1


class _Cancelled(BaseException):
    """Not an Exception, so that nothing on its way takes it for a fault to recover from."""


class _Request:
    def __init__(self, values: dict[str, Any], replies: IO[str]) -> None:
        self.values, self._replies = values, replies
        self.cancelled = False
        self._last_told = 0.0

    def tell(self, event: str, **values: Any) -> None:
        print(json.dumps({"event": event, **values}), file=self._replies, flush=True)

    def hear(self, stage: str, share: float | None, ended: bool) -> None:
        if ended:
            return
        if self.cancelled:
            raise _Cancelled
        if time.monotonic() - self._last_told > _PROGRESS_SECONDS:
            self._last_told = time.monotonic()
            self.tell("progress", stage=stage, share=share or None)

    def answer(self, answers: Any) -> None:
        from emsgeo.study.record import plain

        try:
            with collect_warnings(), progress.listening(self.hear):
                answer = getattr(answers, self.values.pop("do"))(**self.values)
            self.tell("answer", answer=plain(answer))
        except _Cancelled:
            self.tell("cancelled")
        except (EmsgeoError, OSError) as error:
            self.tell("refusal", message=str(error))
        except MemoryError:
            self.tell("refusal", message="The memory ran out. Use fewer zones or sites.")
        except Exception as error:
            message = f"The engine failed: {error!r}. Please report this, with QGIS's message log."
            self.tell("failure", message=message, trace=traceback.format_exc())


def serve() -> None:
    # The streams are kept for the conversation, out of reach of libraries and workers.
    requests = os.fdopen(os.dup(0), encoding="utf-8")
    replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    from emsgeo.app.dock.answers import Answers

    waiting: queue.Queue[_Request] = queue.Queue()
    threading.Thread(target=_listen, args=(requests, replies, waiting), daemon=True).start()
    answers = Answers()
    while True:
        waiting.get().answer(answers)


def _listen(requests: IO[str], replies: IO[str], waiting: queue.Queue[_Request]) -> None:
    latest = None
    try:
        for line in requests:
            values = json.loads(line)
            if values["do"] != "cancel":
                latest = _Request(values, replies)
                waiting.put(latest)
            elif latest:
                latest.cancelled = True
    finally:
        # QGIS has gone, perhaps by a crash, and no search is to run on without it.
        if sys.platform != "win32" and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGTERM)
        os._exit(0)


if __name__ == "__main__":
    serve()
