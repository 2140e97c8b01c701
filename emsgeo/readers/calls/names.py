"""What a column's name says that it holds. Nothing here looks at a value.

The patterns are of folded names: lower case, with no accents, spaces or punctuation. They cover
NEMSIS 2 and 3, NERIS, NFIRS, the usual dispatch systems and the main European languages.
"""

import re
from functools import lru_cache

from emsgeo.readers.table import folded, name_words

# How plainly a name gives a role; the lowest wins. A step's rank is one more where the name also
# has a word like "first". A firm name is obeyed or the run stops, while a name from WITHIN on
# only proposes a column, which is passed over if its values do not fit.
STANDARD, PLAIN, SECOND, WITHIN, WEAK = 0, 1, 3, 5, 6

# In the order in which they happen.
STEPS = ("received", "dispatched", "en_route", "on_scene", "left_scene", "at_hospital", "available")
# Between on_scene and available, on jobs that end at a hospital.
TRANSPORT_EVENTS = ("left_scene", "at_hospital")
EVENTS = tuple(event for event in STEPS if event not in TRANSPORT_EVENTS)

_NEMSIS = {
    "received": "etimes01|e0502",
    "dispatched": "etimes03|e0504",
    "en_route": "etimes05|e0505",
    "on_scene": "etimes06|e0506",
    "left_scene": "etimes09|e0509",
    "at_hospital": "etimes11|e0510",
    "available": "etimes13|e0511",
    "call_id": "eresponse03|e0202",
    "unit": "eresponse14|e0212",
    "priority": "edispatch05",
    "position": "escene11|e0810",
}
_NEMSIS_SECOND = {"received": "etimes02|e0503", "unit": "eresponse13|e0211"}
_NEMSIS_ELEMENT = re.compile(r"(?:^|(?<=\W))(e[a-z]{3,14}|e\d\d)[\W_]?(\d\d?)(?!\d)")
_NEMSIS_GROUPS = re.compile(r"e(?:times|response|dispatch|scene|disposition|situation|\d\d)")
# NERIS nests its fields, and a flattened export puts the path before each.
_NERIS_PATH = "(?:dispatch)?(?:unitresponses?)?(?:medresponses?)?(?:time)?"
_NERIS = {
    "received": f"{_NERIS_PATH}callarrival",
    "dispatched": "(?:dispatch)?unitresponses?dispatch",
    "en_route": f"{_NERIS_PATH}enroutetoscene",
    "on_scene": "(?:dispatch)?unitresponses?onscene",
    "left_scene": f"{_NERIS_PATH}enroutetohospital",
    "at_hospital": f"{_NERIS_PATH}arrivedathospital",
    "available": f"{_NERIS_PATH}unitclear",
}

_DATE_OR_TIME = (
    "date|time|stamp|dttm|dtm|dt|tm|ts|fecha|hora|heure|horodatage|data|ora|orario|datum|zeitpunkt"
    "|zeit|uhr|tijdstip|tijd|tids?punkt|tid|aika|czas|godzina"
)
_FILLER = (
    f"(?:{_DATE_OR_TIME}|and|of|at|the|was|local|unit|vehicle|apparatus|resource|ambulance|crew"
    "|ems|cad|basic|fixed|by|de|del|della|di|du|da|do|la|le|y|e|et|und|der|van|unidad|vehiculo|vehicule)"
)
# With these a time is the whole incident's, or a second copy, where another may be the vehicle's.
_QUALIFIER = (
    "(?:first|1st|last|lu|primary|incident|inc|call|event|einsatz|utc|gmt|dispatch(?=.*call))"
)
_HOSPITAL = "(?:hospital|hosp|(?:next)?destination|dest|facility)"
_STEP_NAMES = {
    "received": {
        STANDARD: "psap(?:call)?",
        PLAIN: "(?:911|999|112)?call(?:in|start(?:ed)?|time|connect(?:ed)?|taken)?|toc"
        "|receivedbypsap|clockstart|samtalinkom|aanname"
        "|receiv?ed?|recieved|receipt|re?cvd?|rcd|phonepickup|(?:an|not)ruf(?:eingang)?"
        "|meldung(?:seingang)?|eingang|llamada|recepcion|aviso|solicitud|appel|reception|chiamata"
        "|chamada|solicitacao|melding|oproep|anrop|samtal|opkald|zgloszeni[ae]|覚知|入電",
        SECOND: "answer(?:ed)?|callcreated?|incidentstart|dispatchnotified",
    },
    "dispatched": {
        PLAIN: "dispatch(?:ed)?|disp|dsp|assign(?:ed|ment)?|allocat(?:ed|ion)|mobili[sz]ed"
        "|notifiedbydispatch|alarmier(?:ung|t)|disponiert|despacho|asignacion|activacion"
        "|affectation|engagement|declenchement|assegnazione|invio|acionamento|opdracht"
        "|alarmering|utlarmning|utlarmad|varslet|zadysponowani[ae]|指令",
        SECOND: "paged|toned?|alerte?d?|notif(?:ied)?",
    },
    "en_route": {
        PLAIN: "enroute?(?:toscene)?|enrte?|enr|mobile|responding|setoff|ontheway|ausruck(?:en|e)?"
        "|ausrueck(?:en|e)?|ausgerue?ckt|ausfahrt|salidabase|enruta|rykkerut"
        "|uitruk|wyjazdu?|出場|出動",
        SECOND: "status3",  # as German services radio it
    },
    "on_scene": {
        PLAIN: "(?:arriv(?:ed?|al))?(?:on|at)?scene(?:arrival)?|arriv(?:ed?|al)|arr?vd?|onsite"
        "|(?:eintreffen|ankunft|eingetroffen)(?:am)?(?:einsatzort|eo|ort)?|eintreff"
        "|llegada(?:al?)?(?:lugar|escena)?|arrivee(?:surles)?(?:lieux)?|sur(?:les)?lieux|surplace"
        "|arrivo(?:sul)?(?:posto|luogo)?|chegada(?:ao|no)?|terplaatse|aankomst|framme"
        "|aankomstpatient|ank(?:omst)?hentested"
        "|przyjazdu?|現場到着|現着",
        SECOND: "status4",
    },
    "left_scene": {
        PLAIN: "(?:left|leaves?|leaving|depart(?:ed|ure)?(?:from(?:the)?)?|from)scene"
        "|scenedepart(?:ure)?"
        f"|(?:enroute|transport(?:ing)?|depart(?:ed)?)?to{_HOSPITAL}|enroute{_HOSPITAL}"
        "|transport(?:begin|beginn|start)|abfahrt(?:einsatzort|eo)|salida(?:del)?(?:lugar|escena)"
        "|iniciotraslado|depart(?:des)?lieux|partenza(?:dal)?(?:posto|luogo)|vertrekpatient"
        "|avg(?:ang)?hentested|lastat|現場出発",
        SECOND: "status7",
    },
    "at_hospital": {
        PLAIN: f"(?:patient)?(?:arriv(?:ed?|al)(?:at|to)?|at){_HOSPITAL}(?:iehospital)?"
        f"|{_HOSPITAL}arriv(?:ed?|al)|(?:ankunft|eintreffen)(?:am|im)?(?:krankenhaus|klinik|ziel)"
        "|(?:llegada(?:al?)?|chegada(?:ao|no)?)(?:hospital|destino)|arrivee(?:al?)?hopital"
        "|arrivo(?:in)?ospedale|aankomst(?:ziekenhuis|bestemming)|ank(?:omst)?levsted|病院到着",
        SECOND: "status8",
    },
    "available": {
        PLAIN: "avail(?:able)?|(?:back)?inservice|einsatzbereit|frei|disponible|libre|libero"
        "|disponibile|disponivel|disponibilite|vrij|beschikbaar|ledig",
        SECOND: "clear(?:ed)?|clrd?|released?|free|klar|einderit|status1",
    },
}
# From the station, or from the scene.
_LEAVING = "depart(?:ed)?|salida|partenza|saida|vertrek"
_WEAK_STEP_NAMES = {
    "received": "|incident|event|creat(?:ed?|ion)|open(?:ed)?|start(?:ed)?|entry|entered|reported"
    "|logged|origin|alarm|alm|response|einsatz|beginn|creacion|inicio|apertura|debut|abertura",
    "dispatched": "alarm|alm|sent",
    "en_route": "response|responded|activation|roll|" + _LEAVING,
    "left_scene": "transport(?:ing|ed)?|traslado",
    "at_hospital": f"{_HOSPITAL}|transportcompleted?",
    "available": "closed?|complete?d?|end(?:ed)?|finish(?:ed)?|returned|ende|cierre|fin|fine|fim"
    "|einde|帰署",
}
_ELSEWHERE = "hosp|dest|facility|station|quarters|base"
_WITHIN_NAMES = {
    "received": "receiv|psap|alarm|creat|phonepickup",
    "dispatched": "dispatch|assign|alarm",
    "en_route": f"^(?!.*(?:{_ELSEWHERE})).*enroute",
    "on_scene": f"^(?!.*(?:{_ELSEWHERE}|left|depart|clear)).*(?:onscene|atscene|arriv)",
    "left_scene": "(?:left|depart(?:ed)?)scene",
    "at_hospital": "arriv.*(?:hosp|dest)|(?:hosp|dest).*arriv",
    "available": "^(?!.*scene).*(?:avail|clear|inservice)",
}
# Times that stand in many logs, and are no step of a vehicle's job.
_NO_STEP = re.compile(
    "patient|stag|cancel|ack|queue|onset|injury|police|second|2nd|estimat|schedul|expect|target"
    "|birth|^dob|modif|updat|edit|export|load|asof|valid|record|report(?!ed)"
)
_BOOKKEEPING = re.compile("birth|dob|nacim|geburt|naiss|modif|updat|edit|export|load|asof|valid")

_NUMBER = "(?:number|nummer|numero|num|nbr|nro|no|nr|n|id|key|guid|ref(?:erence)?(?:no|number)?)"
_OF_CALL = (
    "(?:call|incident|inci?|event|cad|cfs|run|case|job|mission|einsatz|fall|incidente|aviso"
    "|servicio|llamada|intervention|appel|intervento|missione|evento|ocorrencia|chamado|melding"
    "|inzet|rit|arende|uppdrag|zdarzenia|zlecenia)"
)
_ROLE_NAMES = {
    "call_id": {
        PLAIN: f"(?:master|cad|ems|fire|response|dispatch|base)?{_OF_CALL}s?{_NUMBER}"
        f"|{_NUMBER}(?:de|del|da|do|di|d)?{_OF_CALL}|incidentnerisid|nerisidincident"
        "|masterincident"
        "|出動番号|出場番号|事案番号",
        SECOND: f"[a-z]+(?:incident|einsatz){_NUMBER}",
        WEAK: f"(?!n$){_NUMBER}|{_OF_CALL}|folio|eid"
        f"|(?:record|report|alarm|response|dispatch){_NUMBER}",
    },
    "unit": {
        PLAIN: "(?:response)?(?:ems)?(?:unit|vehicle|radio)?callsign|radioname|unitidreported"
        f"|{_NERIS_PATH}reportedunitid|(?:funk)?rufname|indicativo|indicatif|roepnummer",
        PLAIN + 1: "(?:responding|response|apparatus)?(?:ems)?(?:unit|vehicle|apparatus|ambulance"
        "|resource)"
        f"(?:{_NUMBER}|name|code)?|rig|truck|unid|appid|resurs"
        "|wagennummer|unitnerisid|fahrzeug|(?:einsatz|rettungs)mittel|movil"
        "|unidad|vehiculo|recurso|ambulancia|vehicule|engin|mezzo|veicolo|viatura|voertuig|eenheid",
    },
    "priority": {
        PLAIN: "final(?:priority|severitylevel)(?:code)?",
        SECOND: "(?:call|incident|response|dispatch)?priority(?:code|level|number|patientacuity)?"
        "|prio|prioridad|prioridade|priorite|prioritat|prioritaet|priorita|prioriteit|prioritet"
        "|priorytet|dringlichkeit|urgentie|hastegrad",
        WEAK: "urgency|triage|acuity|(?:initial|original)priority|(?:call)?prioritydescription",
    },
    "zone": {PLAIN: "zoneid|demandid", WEAK: "zone"},
    "station": {
        PLAIN: "(?:first|home|responding|unit)?station(?:id|no|number)?|siteid|(?:rettungs)?wache"
        "|caserne|estacion|postazione|standplaats|deployedfromstation(?:code)?",
        WEAK: "post|base|origin",
    },
    "first_due": {PLAIN: "firstdue(?:station)?|(?:incident)?station(?:area|ground)"},
    "district": {
        PLAIN: "(?:neighbou?rhood)?district|distrito|distretto|(?:stadt)?bezirk|arrondissement",
        SECOND: "neighbou?rhood|stadtteil|barrio|bairro|quartier|quartiere|wijk",
        SECOND + 1: "borough",
    },
    "status": {
        PLAIN: "(?:unit|vehicle|new|fms)?(?:status|state|estado|statut|etat|stato)"
        "(?:code|name|description)?"
        "|(?:event|action|activity|milestone)(?:type|code|name)?"
    },
}
_NEVER_THE_SCENE = re.compile(r"\b(?:hosp|dest|facility|station|home|resid)")
_MAYBE_THE_VEHICLE = re.compile(r"\b(?:vehicle|unit|dispatch|avl|origin|base)\b")


@lru_cache(maxsize=4096)
def step_ranks(name: str) -> dict[str, int]:
    """The steps of a job that a column, or a status, may be named for. All have one rank."""
    if (element := _nemsis_element(name)) is not None:
        return {role: rank for role, rank in _nemsis_roles(element).items() if role in STEPS}
    text = _plain(name)
    if not text:
        return {}
    found = {step: STANDARD for step, field in _NERIS.items() if re.fullmatch(field, text)}
    for rank in (STANDARD, PLAIN, SECOND):
        found = found or {
            step: rank + qualified
            for step, names in _STEP_NAMES.items()
            if rank in names and (qualified := _match(names[rank], text, step)) is not None
        }
    found = found or {
        step: WEAK
        for step, words in _WEAK_STEP_NAMES.items()
        if _match(words, text, step) is not None
    }
    if found or _NO_STEP.search(text):
        return found
    return {step: WITHIN for step, words in _WITHIN_NAMES.items() if re.search(words, text)}


def firm_steps(name: str) -> set[str]:
    return {step for step, rank in step_ranks(name).items() if rank < WITHIN}


def _match(words: str, text: str, step: str) -> bool | None:
    """Whether the name has a qualifier beside these words; None if it is not one of them."""
    if not re.search(words, text):
        return None  # Most end here, which spares compiling the long patterns.
    if re.fullmatch(f"{_FILLER}*(?:{words}){_FILLER}*", text):
        return False
    either = f"(?:{_FILLER}|{_QUALIFIER})*"
    if re.fullmatch(f"{either}(?:{words}){either}", text):
        return step != "received" or bool(re.search("utc|gmt", text))
    return None


def _plain(name: str) -> str:
    """Folded, and without a form's field number, such as ImageTrend's "(FD1.26)"."""
    return folded(re.sub(r"\([A-Z]{1,3}\d[\d.]*\)$|\b[dl]['’]", "", name))


def role_rank(name: str, role: str) -> int | None:
    """For a role that is no time, such as "unit"; None if the name does not give it."""
    if (element := _nemsis_element(name)) is not None:
        return _nemsis_roles(element).get(role)
    text = _plain(re.sub("[#№]|\\b[Nn][°º]", " no ", name))
    ranks = _ROLE_NAMES.get(role, {})
    return next((rank for rank, words in ranks.items() if re.fullmatch(words, text)), None)


def named_for(names: list[str], role: str) -> dict[str, int]:
    """The columns whose names give this role, with their ranks, the plainest first."""
    ranks = {name: rank for name in names if (rank := role_rank(name, role)) is not None}
    return dict(sorted(ranks.items(), key=lambda pair: pair[1]))


def _nemsis_element(name: str) -> str | None:
    match = _NEMSIS_ELEMENT.search(name.casefold())
    if match is None or not _NEMSIS_GROUPS.fullmatch(match[1]):
        return None
    return match[1] + match[2].zfill(2)


def _nemsis_roles(element: str) -> dict[str, int]:
    return {
        role: rank
        for rank, elements in ((STANDARD, _NEMSIS), (SECOND, _NEMSIS_SECOND))
        for role, known in elements.items()
        if element in known.split("|")
    }


def stem(name: str) -> str:
    """What "Dispatch Date" and "Dispatch Time" have in common."""
    return re.sub(f"{_DATE_OR_TIME}|utc|gmt", "", folded(name))


def is_named_for_time(name: str) -> bool:
    """Whether the name is enough to let plain numbers be times."""
    timing = re.search("date|time|day|stamp|dttm|datum|zeit|fecha|hora|heure|alarm", folded(name))
    return bool(timing) or min(step_ranks(name).values(), default=WEAK) < WITHIN


def is_bookkeeping(name: str) -> bool:
    """Whether it is a date of birth, or says when the record was handled."""
    return bool(_BOOKKEEPING.search(folded(name)))


def states_utc(name: str) -> bool:
    return bool(re.search("(?:utc|gmt)$", folded(name)) or {"utc", "gmt"} & {*name_words(name)})


def scene_rank(name: str) -> int | None:
    """For a column of positions. None if they would be a hospital's, a station's or a home's."""
    if (element := _nemsis_element(name)) is not None:
        return _nemsis_roles(element).get("position")
    words = " ".join(name_words(name))
    if "scene" in words:
        return STANDARD
    if _NEVER_THE_SCENE.search(words):
        return None
    return WEAK if _MAYBE_THE_VEHICLE.search(words) else PLAIN


def is_nfirs(names: list[str]) -> bool:
    return {"fdid", "incno", "alarm"} <= {folded(name) for name in names}
