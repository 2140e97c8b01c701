"""Runs one algorithm with no desktop and only text for values: headless.py ID NAME=VALUE ...

The plugin is started as qgis_process starts it. Debian 12's launcher for that program gives it
an option that it refuses, so the tests do not call it.
"""

import json
import os
import sys

from qgis import core, utils

application = core.QgsApplication([], False, platformName="qgis_process")
application.initQgis()
plugins = f"{core.QgsApplication.qgisSettingsDirPath()}python/plugins"
sys.path.append(plugins)
utils.plugin_paths = [plugins]
utils.updateAvailablePlugins()
assert utils.loadPlugin("emsgeo_qgis") and utils.startProcessingPlugin("emsgeo_qgis")

algorithm = application.processingRegistry().algorithmById(sys.argv[1])
values = dict(argument.split("=", 1) for argument in sys.argv[2:])
context, feedback = core.QgsProcessingContext(), core.QgsProcessingFeedback()
assert algorithm.checkParameterValues(values, context)[0]
results, ok = algorithm.run(values, context, feedback)
print(json.dumps(results) if ok else feedback.textLog(), flush=True)
os._exit(0 if ok else 1)
