"""A real QGIS Desktop on a virtual screen, with a profile of its own."""

import json
import os
import select
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.installed_qgis import DESKTOP, qgis_environment

PATIENCE_SECONDS = 900

# QGIS's own requests, such as for news, go to a proxy on loopback that takes no connections.
SETTINGS = """\
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[proxy]
proxyEnabled=true
proxyType=HttpProxy
proxyHost=127.0.0.1
proxyPort={port}
[qgis]
checkVersion=false
[PythonPlugins]
processing=true
grassprovider=false
sagaprovider=false
otbprovider=false
db_manager=false
MetaSearch=false
"""


class Desktop:
    """`desktop.name(**arguments)` calls the function of that name in inside_*.py."""

    def __init__(self, home, environment, requests, replies):
        self.home, self.environment = home, environment
        self.profile = home / "profiles" / "default"
        self._requests, self._replies = requests, replies

    @contextmanager
    def engine_at(self, python):
        """Make the plugin believe for a while that its engine is elsewhere, or nowhere."""
        choice = self.profile / "emsgeo" / "python.txt"
        kept = choice.rename(choice.with_suffix(".kept"))
        if python:
            choice.write_text(str(python))
        try:
            yield
        finally:
            kept.replace(choice)

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)

        def call(**arguments):
            print(json.dumps([name, arguments], default=str), file=self._requests, flush=True)
            ready = select.select([self._replies], [], [], PATIENCE_SECONDS)[0]
            line = self._replies.readline() if ready else ""
            assert line, f"QGIS gave no answer:\n{(self.home / 'qgis.log').read_text()[-3000:]}"
            reply = json.loads(line)
            assert "error" not in reply, reply["error"]
            return reply["value"]

        return call


@contextmanager
def open_desktop(home, script=None):
    script = script or Path(__file__).with_name("inside_qgis.py")
    with ExitStack() as stack:
        deaf = stack.enter_context(socket.socket())
        deaf.bind(("127.0.0.1", 0))
        settings = home / "profiles" / "default" / "QGIS" / "QGIS3.ini"
        settings.parent.mkdir(parents=True, exist_ok=True)
        settings.write_text(SETTINGS.format(port=deaf.getsockname()[1]))
        log = stack.enter_context((home / "qgis.log").open("w"))

        def start(command, **options):
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=log, **options)
            stack.enter_context(process)
            stack.callback(process.terminate)
            return process

        xvfb = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x900x24", "-nolisten", "tcp"]
        display = start(xvfb, stdout=subprocess.PIPE, text=True).stdout.readline().strip()
        environment = qgis_environment(os.environ) | {
            "DISPLAY": f":{display}",
            "LANG": "C.UTF-8",
            "QGIS_CUSTOM_CONFIG_PATH": str(home),
            "EMSGEO_TEST_FOLDER": str(Path(__file__).parent),
        }
        (their_read, our_write), (our_read, their_write) = os.pipe(), os.pipe()
        start(
            [DESKTOP, "--nologo", "--noversioncheck", "--code", str(script)],
            env=environment | {"EMSGEO_TEST_PIPES": f"{their_read} {their_write}"},
            pass_fds=(their_read, their_write),
            stdout=log,
        )
        os.close(their_read)
        os.close(their_write)
        requests = stack.enter_context(os.fdopen(our_write, "w"))
        yield Desktop(home, environment, requests, stack.enter_context(os.fdopen(our_read)))
