"""What column names mean, in English, German, French, Spanish and Italian.

Each role is a function from a heading to a rank: lower is surer, and None is no match.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

Role = Callable[[str], int | None]


@lru_cache(maxsize=1 << 14)
def tokens(heading: str) -> tuple[str, ...]:
    """The words of a heading, in lower case, without accents or units in brackets."""
    if len(heading) > 120 or not re.search(r"[^\W\d_]", heading):
        return ()
    text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", heading))
    text = re.sub(r"(?<=\S) *[(\[].*[)\]]", "", text)
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()))


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_PLACE = _words(
    """region regions area place county district state province municipality commune comune kreis
    municipio provincia regione landkreis gemeinde bundesland land departement zone zona tract
    patch node location lieu lugar luogo ort country city subpop lk tile territory gebiet pays
    pais paese prov dep dept cbsa msoa lsoa admin2 meldelandkreisbundesland stadt ville регион"""
)
_CODE_SYSTEMS = _words(
    """fips countyfips geoid ags ars rs lknr codgeo subpop kreisschlussel kreisschluessel
    regionalschlussel regionalschluessel gemeindeschlussel kreiskennziffer"""
)
_CODE = _CODE_SYSTEMS | _words(
    """id ids code cod codice codigo key geocode nr nummer schlussel schluessel kennziffer nuts
    insee ine istat iso uid usps код"""
)
_NAME = _words("name nom nombre nome label denominazione bezeichnung gen libelle libgeo название")
_FILLER = _words("of de du di del della la le der des d the usual in a y e")
_MEASURES = _words(
    """lat latitude lon long lng longitude x y pop population distance dist km density dichte
    densite densita densidad margin error moe time minutes date year"""
)
_HOME = _words(
    """origin origins from home residence residency source src orig ori o h i start wohnort
    wohnkreis wo von herkunft quelle ursprung origine domicile depart de origen residencia desde
    residenza da partenza откуда res live lives living domicilio wohn quell herkunfts"""
)
_WORK = _words(
    """destination destinations to work workplace target dest dst d w j end arbeitsort arbeitskreis
    ao nach ziel zielort travail vers arrivee a destino trabajo hacia hasta lavoro destinazione
    arrivo dclt куда wrk works working job employment emploi empleo arbeits"""
)
_COMMUTERS = _words(
    """commuters commuter pendler auspendler einpendler navetteurs pendulaires pendolari
    desplazados conmutadores pendlerzahl"""
)
_COUNT = _words(
    """count counts n number value values total amount weight anzahl wert insgesamt gesamt nombre
    nb valeur effectif cantidad numero valor valore totale obs all количество"""
)
_FLOW = _words(
    """flow flows workers people persons trips jobs volume beschaftigte beschaeftigte personen
    flux nbflux ipondi actifs flujo flujos trabajadores personas viajeros viajes flusso flussi
    lavoratori persone spostamenti individui"""
)
_SHARE = _words(
    """share shares fraction proportion probability percent percentage pct anteil prozent part
    pourcentage proporcion porcentaje quota frazione percentuale"""
)
_POPULATION = _words(
    """population pop pops popestimate totpop residents inhabitants einwohner einwohnerzahl ewz
    bevolkerung bevoelkerung habitants pmun ptot poblacion habitantes popolazione abitanti
    residenti население"""
)
_PART = _words(
    """male female men women manner maenner frauen mannlich weiblich hommes femmes hombres mujeres
    maschi femmine change chg growth je per under over"""
)
_DATE = _words("date dates datum meldedatum fecha data дата")
_WEEK = _words("week weeks woche kw meldewoche kalenderwoche semaine semana settimana")
_DAY = _words("day days time t timestamp tag zeit jour dia giorno stichtag berichtsdatum refdatum")
_CASES = _words(
    """cases case confirmed infections positives falle faelle fall fallzahl neuinfektionen cas
    casos casi positivi contagi confirmados"""
)
_OUTCOMES = _CASES - {"case", "fall", "cas"} | _words(
    """deaths recovered tests hospitalised hospitalized todesfalle genesene deces fallecidos
    deceduti guariti"""
)
_VARIABLE = _words("variable indicator measure metric indikator merkmal indicateur indicador")
_AXES = _words(
    "rows row columns column zeilen spalten lignes colonnes righe colonne filas columnas"
)
_EDITION = _words(
    """vintage edition version issue issued release released revision snapshot published
    publication datenstand stand ausgabe millesime"""
)
_NEW = _words("new daily neu neue nouveaux nuevos nuovi")
_THOUSANDS = re.compile(
    r"\b(thousands?|tausend|tsd|milliers|miles(?=\))|en miles|migliaia|тыс)\b"
    r"|(\bin |\(|x ?)(1[., ]?|')?000s?\b",
    re.I,
)
_RATE = re.compile(
    r"in[cz]id[ea]n|\brate\b|\btaux\b|\btasa\b|\btasso\b|100.?000|100k|million", re.I
)


_COMPOUND = re.compile(f"({'|'.join(sorted(_HOME | _WORK))})({'|'.join(sorted(_PLACE | _CODE))})")


def _uncompounded(heading: str) -> list[str]:
    """Zielkreis as ziel and kreis."""
    parts = ((word, _COMPOUND.fullmatch(word)) for word in tokens(heading))
    return [
        each
        for word, found in parts
        for each in (found.groups() if found and len(found[1]) > 3 else [word])
    ]


def ends_named(text: str) -> list[str]:
    """The ends of a link, as "home" and "work" in their order, if a text names nothing else."""
    words = [word for word in _uncompounded(text) if word not in _PLACE | _FILLER | _AXES]
    ends = ["home" if word in _HOME else "work" if word in _WORK else "" for word in words]
    return ends if all(ends) else []


def _end(heading: str, vocabulary: frozenset[str]) -> int | None:
    """One end of a link: its code before its plain name before its label."""
    words = set(_uncompounded(heading))
    rest = words - _PLACE - _CODE - _NAME
    rest = rest - _FILLER if len(rest) > 1 else rest
    if rest and rest <= vocabulary:
        return 0 if words & _CODE else 2 if words & _NAME else 1
    telling = {word for word in rest & vocabulary if len(word) > 3}
    if telling and len(words) <= 6 and not rest & (_MEASURES | _COMMUTERS | _FLOW | _COUNT):
        return 3 if words & _CODE else 4
    return None


def origin(heading: str) -> int | None:
    return 5 if tokens(heading) in (("codgeo",), ("commune",)) else _end(heading, _HOME)


def destination(heading: str) -> int | None:
    return _end(heading, _WORK)


def _amount(heading: str, *vocabularies: frozenset[str]) -> int | None:
    """By the first vocabulary that fits; a heading that says nothing else comes first."""
    words = {word for word in tokens(heading) if not word.isdigit()} - _FILLER
    for rank, vocabulary in enumerate(vocabularies):
        if words & vocabulary and not words & (_MEASURES | _PART | _CODE) - vocabulary:
            return 3 * rank + (len(tokens(heading)) > 1) + bool(words - vocabulary - _COUNT)
    return None


def commuters(heading: str) -> int | None:
    if tokens(heading) == ("s", "000"):  # all jobs, in LODES
        return 0
    return _amount(heading, _COMMUTERS, _FLOW, _COUNT, _SHARE)


def population(heading: str) -> int | None:
    return None if is_share(heading) else _amount(heading, _POPULATION)


def headcount(heading: str) -> int | None:
    """The population, under any name that could mean it."""
    return None if is_share(heading) else _amount(heading, _POPULATION, _COUNT | {"size", "people"})


def cases(heading: str) -> int | None:
    """New cases before cases before any count before a rate."""
    words = set(tokens(heading))
    if is_rate(heading):
        return 7
    if words & _CASES:
        if words <= _CASES | _NEW:
            return 0 if words & _NEW else 1
        return 2 if words <= _CASES | _COUNT else 3
    return 5 if words and words <= _COUNT else None


def region(heading: str) -> int | None:
    words = set(tokens(heading)) - _FILLER
    joined = "".join(tokens(heading))
    if joined == "id":
        return 0
    if words & _CODE_SYSTEMS and words <= _CODE | _PLACE:
        return 1
    if words & _CODE and not words & (_MEASURES | _NAME):
        return 2 if words <= _CODE | _PLACE else 4
    return 3 if words and (words <= _PLACE or joined in _PLACE) else None


def name(heading: str) -> int | None:
    words = set(tokens(heading)) - _FILLER
    if words & _NAME:
        return 0 if words <= _NAME else 1 if words <= _NAME | _PLACE else 2
    return None


def time(heading: str) -> int | None:
    words = set(tokens(heading))
    for rank, vocabulary in enumerate((_DATE, _DAY, _WEEK)):
        if words and words <= vocabulary:
            return rank
    if len(words) <= 3 and not words & (_CASES | _COUNT - {"number"}):
        return 3 if words & (_DATE - {"data"}) else 4 if words & _WEEK else None
    return None


def _one_of(text: str) -> Role:
    return lambda heading: 0 if "".join(tokens(heading)) in text.split() else None


lon = _one_of("lon long lng longitude langengrad laengengrad longitud longitudine intptlong")
lat = _one_of("lat latitude breitengrad latitud latitudine intptlat")
year = _one_of("year jahr meldejahr annee ano anno")
month = _one_of("month monat mois mes mese")


def is_place(heading: str) -> bool:
    return bool(_PLACE.intersection(_uncompounded(heading)))


def is_new(heading: str) -> bool:
    return bool(_NEW.intersection(tokens(heading)))


def is_week(heading: str) -> bool:
    return bool(_WEEK.intersection(tokens(heading)))


def is_edition(heading: str) -> bool:
    """A column that says when, or in which version, the numbers were published."""
    words = tokens(heading)
    return bool(_EDITION.intersection(words)) or "asof" in "".join(words)


def is_measure(heading: str) -> bool:
    """Something numeric about a place or a link that is no count of commuters or cases."""
    return bool((_MEASURES | _POPULATION).intersection(tokens(heading)))


def is_outcome(word: str) -> bool:
    """Something that is counted in an epidemic, such as cases or deaths."""
    return bool(_OUTCOMES.intersection(tokens(word)))


def is_variable(heading: str) -> bool:
    """A column that says what each row measures."""
    return bool(_VARIABLE.intersection(tokens(heading)))


def in_thousands(heading: str) -> bool:
    return bool(_THOUSANDS.search(heading.replace("_", " ")))


def is_share(heading: str) -> bool:
    return "%" in heading or bool(_SHARE.intersection(tokens(heading)))


def is_per_cent(heading: str) -> bool:
    return bool(re.search("%|per.?cent|pct|prozent|pourcent|porcent", heading, re.I))


def is_rate(text: str) -> bool:
    return bool(_RATE.search(text.replace("_", " ")))


def is_official_code(heading: str) -> bool:
    """American and German codes, whose length is fixed and whose first digit may be 0."""
    words = set(tokens(heading))
    official = _CODE_SYSTEMS - {"subpop"} | {"geocode"}
    return bool(words & official or (words & {"landkreis", "kreis", "lk"} and words & _CODE))
