"""Asking Nominatim and Overpass: a few tries, and only whole answers."""

import json
import time
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import urlsplit

import requests

import emsgeo
from emsgeo.core import progress
from emsgeo.core.errors import InputError

Answer = TypeVar("Answer")

QUERY_SECONDS = 180
# A busy server needs time to free a slot; other failures often pass sooner.
_BUSY_PAUSES_SECONDS = (5.0, 10.0, 20.0)
# After "too many requests", Overpass's operator asks for a pause of at least 30 seconds.
_REFUSED_PAUSES_SECONDS = (30.0, 45.0, 60.0)
_FAULT_PAUSES_SECONDS = (1.0, 4.0)
_LONGEST_PAUSE_SECONDS = 60.0
_CONNECT_SECONDS = 15
# Both services' usage policies ask for a name that identifies the program.
USER_AGENT = f"emsgeo/{emsgeo.__version__} (ambulance station planning)"
_USE_AN_EXTRACT = (
    "Try again later, or get an extract (.osm.pbf) from download.geofabrik.de or "
    "extract.bbbike.org and give it as source, which needs no server."
)


class FailedTryError(Exception):
    """One try failed. `pauses` says how long to wait before each further one."""

    def __init__(self, reason: str, pauses: tuple[float, ...] | None = None) -> None:
        super().__init__(reason)
        self.pauses = _FAULT_PAUSES_SECONDS if pauses is None else pauses


def overpass(query: str, url: str) -> bytes:
    """The JSON answer to a query, checked to be whole."""
    address = url.rstrip("/").removesuffix("/interpreter") + "/interpreter"

    def ask() -> bytes:
        response = requests.post(
            address,
            data={"data": query},
            headers={"User-Agent": USER_AGENT},
            timeout=(_CONNECT_SECONDS, QUERY_SECONDS + 30),
        )
        _check_whole(json_of(response))
        return response.content

    return with_retries(ask, "Overpass", url)


def no_roads_error(label: str) -> InputError:
    return InputError(
        f"Overpass has no roads for {label}. Check the area (a box is west, south, east, north), "
        f"and that the server covers it. {_USE_AN_EXTRACT}"
    )


def _check_whole(answer: Any) -> None:
    if not isinstance(answer, dict) or not isinstance(answer.get("elements"), list):
        raise FailedTryError("its answer held no data")
    # A query that runs out of time or memory still gets status 200, with what it had so far.
    if answer.get("remark"):
        raise FailedTryError(f'it stopped part-way, saying "{str(answer["remark"])[:200]}"')
    try:
        nodes = {one["id"] for one in answer["elements"] if one["type"] == "node" and "lat" in one}
        whole = all(
            "center" in one or nodes.issuperset(one["nodes"])
            for one in answer["elements"]
            if one["type"] == "way" and "highway" in one.get("tags", ())
        )
    except (KeyError, TypeError):
        whole = False
    if not whole:
        raise FailedTryError("its answer lacked parts of some roads")


def json_of(response: requests.Response) -> Any:
    status = f"it answered {response.status_code} {response.reason}"
    if response.status_code in (429, 502, 503, 504):
        asked = response.headers.get("Retry-After", "")
        refused = response.status_code == 429
        pauses: tuple[float, ...] = _REFUSED_PAUSES_SECONDS if refused else _BUSY_PAUSES_SECONDS
        if asked.isdecimal():
            # Coming back sooner than asked would be rude, so a long wait ends the tries.
            pause = max(float(asked), pauses[0] * refused)
            pauses = (pause,) * len(pauses) if pause <= _LONGEST_PAUSE_SECONDS else ()
        raise FailedTryError(f"{status}, which means that it is busy", pauses)
    if not response.ok:
        raise FailedTryError(status, None if response.status_code >= 500 else ())
    try:
        return json.loads(response.content)
    except ValueError:
        raise FailedTryError("its answer was empty, cut off or not JSON") from None


def with_retries(ask: Callable[[], Answer], service: str, url: str) -> Answer:
    tries = 0
    while True:
        tries += 1
        try:
            return ask()
        except FailedTryError as error:
            failure = error
        except requests.Timeout:
            failure = FailedTryError("it did not answer in time", _FAULT_PAUSES_SECONDS[:1])
        except requests.exceptions.ChunkedEncodingError:
            failure = FailedTryError("its answer was cut off")
        except requests.RequestException:
            failure = FailedTryError("it cannot be reached; check the connection and any proxy")
        if tries > len(failure.pauses):
            raise InputError(
                f"{service} at {urlsplit(url).hostname} failed after "
                f"{'1 try' if tries == 1 else f'{tries} tries'}: {failure}. {_USE_AN_EXTRACT}"
            )
        with progress.stage(f"Waiting to try {service} again"):
            time.sleep(failure.pauses[tries - 1])
