"""Gathering a file's faults, so that one run shows them all."""

from types import TracebackType

from emsgeo.core.errors import InputError


class Faults:
    """Each `with faults:` block keeps its `InputError` back until `raise_any`."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    def add(self, message: str) -> None:
        if message not in self._messages:
            self._messages.append(message)

    def raise_any(self) -> None:
        if self._messages:
            raise InputError("\n".join(self._messages))

    def __enter__(self) -> None:
        return None

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> bool:
        if isinstance(error, InputError):
            self.add(str(error))
        return isinstance(error, InputError)
