"""The codes of national and commercial road data, which hold only in a column of that name."""

from emsgeo.readers.table import folded

# For each column's names: each meaning, and the values that have it.
_Codes = dict[str, dict[str, str]]

_DIRECTIONS: _Codes = {
    # The Netherlands' NWB
    "rijrichtng rijrichting": {"forward": "H", "backward": "T", "both": "B", "": "O"},
    # Finland's Digiroad
    "ajosuunta": {"forward": "4", "backward": "3", "both": "2"},
}
_CLASSES: _Codes = {
    # France's BD TOPO
    "nature": {
        "motorway": "Type autoroutier, Autoroute",
        "trunk": "Quasi-autoroute",
        "trunk_link": "Bretelle",
        "primary": "Route à 2 chaussées",
        "unclassified": "Route à 1 chaussée, Rond-point",
        "service": "Route empierrée",
        "track": "Chemin",
        "path": "Sentier, Piste cyclable",
        "steps": "Escalier",
        "ferry": "Bac ou liaison maritime, Bac auto, Bac piéton",
    },
    "acces_vehicule_leger acces_vl": {"path": "Physiquement impossible"},
    "etat_de_l_objet etat": {"construction": "En construction", "proposed": "En projet"},
    # NWB
    "bst_code baansubsrt": {
        "unclassified": "HR, RB, ERF, VWG, PAR, MRB, NRB, TRB, PST, DST, TN, YYY",
        "trunk_link": "OPR, AFR, VBD, VBI, VBS, VBR, VBK, VBW",
        "service": "PKP, PKB, BST, PP, PC, PR, CADO",
        "busway": "BU, BUS, OVB",
        "path": "FP, VP, RP",
        "ferry": "VD",
        "runway": "VV",
    },
    # swissTLM3D
    "objektart": {
        "motorway": "Autobahn",
        "trunk": "Autostrasse",
        "trunk_link": "Einfahrt, Ausfahrt",
        "primary": "10m Strasse, 8m Strasse",
        "tertiary": "6m Strasse",
        "unclassified": "4m Strasse, 3m Strasse, Verbindung",
        "service": "Zufahrt, Dienstzufahrt, Platz, Raststaette",
        "path": "2m Weg, 1m Weg, 2m Wegfragment, 1m Wegfragment, Markierte Spur, Klettersteig",
        "ferry": "Faehre, Fähre, Autozug",
    },
    # Germany's ATKIS
    "objart_txt": {
        "unclassified": "AX_Strassenachse, AX_Fahrbahnachse",
        "track": "AX_Fahrwegachse",
        "path": "AX_WegPfadSteig",
    },
    # Spain's Redes de Transporte
    "clase claseD": {
        "motorway": "Autopista, Autovía, Autopista de peaje, Autopista libre / autovía",
        "trunk": "Carretera multicarril",
        "secondary": "Carretera convencional",
        "residential": "Urbano",
        "track": "Camino",
        "path": "Senda, Carril bici",
    },
    # Norway's NVDB
    "typeveg": {
        "primary": "Kanalisert veg",
        "trunk_link": "Rampe",
        "unclassified": "Enkel bilveg, Rundkjøring",
        "living_street": "Gatetun",
        "track": "Traktorveg",
        "path": "Gang- og sykkelveg, Sykkelveg, Gangveg, Gågate, Fortau, Gangfelt, Sti",
        "steps": "Trapp",
        "ferry": "Bilferje, Passasjerferje",
    },
    # Digiroad
    "linkkityyp": {
        "motorway": "1",
        "trunk": "4",
        "primary": "2",
        "trunk_link": "6",
        "unclassified": "3, 5",
        "service": "7, 10, 11, 13, 14, 15",
        "track": "12",
        "path": "8, 9",
        "ferry": "21",
    },
    # Canada's NRN. Its other classes are plain words.
    "roadclass": {"service": "Resource / Recreation", "busway": "Rapid Transit", "track": "Winter"},
    # HERE and TomTom
    "ar_emerveh": {"path": "N"},
    "ferry_type": {"ferry": "B, R"},
    "feattyp": {"ferry": "4130"},
}


def _by_value(codes: _Codes) -> dict[str, dict[str, str]]:
    return {
        folded(column): {folded(v): to for to, some in meanings.items() for v in some.split(",")}
        for columns, meanings in codes.items()
        for column in columns.split()
    }


# By the column's folded name, and then by the folded value.
DIRECTIONS, CLASSES = _by_value(_DIRECTIONS), _by_value(_CLASSES)
