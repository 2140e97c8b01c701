"""The location models. Each is imported only when it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING

import lazy_loader

from emsgeo.core.errors import InputError, suggestion

if TYPE_CHECKING:
    from emsgeo.models.backup import Backup as Backup
    from emsgeo.models.bases.base import Model
    from emsgeo.models.goal import GoalProgram as GoalProgram
    from emsgeo.models.lscp import LSCP as LSCP
    from emsgeo.models.malp import MALP as MALP
    from emsgeo.models.mclp import MCLP as MCLP
    from emsgeo.models.mexclp import MEXCLP as MEXCLP
    from emsgeo.models.mqmalp import MQMALP as MQMALP
    from emsgeo.models.pcenter import PCenter as PCenter
    from emsgeo.models.plscp import PLSCP as PLSCP
    from emsgeo.models.pmedian import PMedian as PMedian
    from emsgeo.models.priority import PriorityQueueing as PriorityQueueing
    from emsgeo.models.qmalp import QMALP as QMALP
    from emsgeo.models.qmclap import QMCLAP as QMCLAP

# The name in the study file, which is also the module's, and the class.
REGISTRY = {
    "goal": "GoalProgram",
    "mclp": "MCLP",
    "lscp": "LSCP",
    "pmedian": "PMedian",
    "pcenter": "PCenter",
    "backup": "Backup",
    "mexclp": "MEXCLP",
    "malp": "MALP",
    "plscp": "PLSCP",
    "qmalp": "QMALP",
    "mqmalp": "MQMALP",
    "qmclap": "QMCLAP",
    "priority": "PriorityQueueing",
}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.
    __getattr__, __dir__, __all__ = lazy_loader.attach(
        __name__, submod_attrs={module: [model] for module, model in REGISTRY.items()}
    )


def model_class(name: str) -> "type[Model]":
    if name not in REGISTRY:
        raise InputError(f'There is no model "{name}". {suggestion(name, REGISTRY)}')
    return getattr(import_module(f"{__name__}.{name}"), REGISTRY[name])
