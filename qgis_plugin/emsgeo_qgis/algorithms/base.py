"""What every algorithm shares: its place in the toolbox, and one run's feedback and errors."""

from __future__ import annotations

import html
import time
import uuid
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsExpressionContextUtils,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.PyQt.QtCore import QCoreApplication, QThread, QUrl
from qgis.PyQt.QtGui import QIcon

from .. import bundle
from ..engine.child import Cancelled, EngineError, Listener
from ..form_words import FormWords

# A stage that cannot know its length has come half way after this long.
_HALF_WAY_SECONDS = 20.0


class Run(Listener):
    """One run of an algorithm: the values given, and the dialog that hears about it."""

    def __init__(self, algorithm: Any, values: dict[str, Any], context: Any, feedback: Any) -> None:
        self.algorithm = algorithm
        self.values = values
        self.context = context
        self.feedback = feedback
        self.results: dict[str, Any] = {}
        self.words = FormWords(algorithm.form.get("inputs", ()))
        self._stage = ""
        self._open_ended_since: float | None = None

    def read(self, kind: str, name: str) -> Any:
        """A parameter's value; `kind` ends the name of QGIS's method, as in parameterAsDouble."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.values, name, self.context)

    def new_folder(self) -> Path:
        """An empty folder, which QGIS removes when it closes."""
        # Not mkdtemp: on Windows, files moved out of its folders stay closed to other users.
        folder = Path(QgsProcessingUtils.tempFolder(), f"emsgeo-{uuid.uuid4().hex[:12]}")
        folder.mkdir(parents=True)
        return folder

    def cancelled(self) -> bool:
        # Batch mode and older Model Designers run in the window's own thread, where the
        # Cancel button would never be heard.
        if QThread.currentThread() == QCoreApplication.instance().thread():
            QCoreApplication.processEvents()
        if self._open_ended_since is not None:
            seconds = time.monotonic() - self._open_ended_since
            self.feedback.setProgress(100 * seconds / (seconds + _HALF_WAY_SECONDS))
        return self.feedback.isCanceled()

    def count(self, done: int, total: int) -> None:
        """Called for every feature copied, so that long copies show progress and can stop."""
        if done % 1000 == 0:
            if self.cancelled():
                raise Cancelled
            self.feedback.setProgress(100 * done / max(total, done, 1))

    def progress(self, stage: str, share: float | None) -> None:
        if stage != self._stage:
            self._stage, self._open_ended_since = stage, None
            self.feedback.setProgressText(stage)
        if share is not None:
            self._open_ended_since = None
            self.feedback.setProgress(100 * share)
        elif self._open_ended_since is None:
            self._open_ended_since = time.monotonic()

    def detail(self, text: str) -> None:
        self.feedback.pushConsoleInfo(text)

    def warning(self, text: str) -> None:
        self.feedback.pushWarning(self.words(text))


class Algorithm(QgsProcessingAlgorithm):
    """`form` holds the id, title, group and help, as in forms.json."""

    form: dict[str, Any]

    def work(self, run: Run) -> None:
        """Do the work, and fill `run.results`."""
        raise NotImplementedError

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        # Reading a CSV layer builds the project's variables if they are stale. QGIS crashes if the
        # map does so at the same moment, so they are built here, in the main thread.
        QgsExpressionContextUtils.projectScope(QgsProject.instance())
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict:
        run = Run(self, parameters, context, feedback)
        try:
            self.work(run)
            return run.results
        except Cancelled:
            feedback.pushInfo("Cancelled.")
            return {}
        except (EngineError, OSError) as error:
            message = run.words(str(error))
        # Raised out here, since QGIS would show the chain of tracebacks.
        raise QgsProcessingException(message)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def name(self) -> str:
        return self.form["id"]

    def displayName(self) -> str:
        return self.form["title"]

    def groupId(self) -> str:
        return self.form["group"]

    def group(self) -> str:
        return bundle.forms()["groups"][self.groupId()]

    def icon(self) -> QIcon:
        return QIcon(str(bundle.ICON))

    def tags(self) -> list[str]:
        return [self.name(), "ambulance", "ems", "emergency", "station", "location", "allocation"]

    def helpUrl(self) -> str:
        page = bundle.HELP / f"{self.name()}.html"
        return QUrl.fromLocalFile(str(page)).toString() if page.is_file() else ""

    def shortDescription(self) -> str:
        return html.escape(self.form["help"][0], quote=False)

    def shortHelpString(self) -> str:
        return "\n".join(html.escape(paragraph, quote=False) for paragraph in self.form["help"])
