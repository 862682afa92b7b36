"""The words that headings are made of. They are clues, which a column's values must bear out."""

import re


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


PLACE = words(
    """region regions area place county district state province municipality commune comune kreis
    municipio provincia regione landkreis gemeinde bundesland land departement zone zona tract
    patch node location lieu lugar luogo ort country city subpop lk tile territory gebiet pays
    pais paese prov dep dept cbsa msoa lsoa admin2 meldelandkreisbundesland stadt ville регион"""
)
CODE_SYSTEMS = words(
    """fips countyfips geoid ags ars rs lknr codgeo subpop kreisschlussel kreisschluessel
    regionalschlussel regionalschluessel gemeindeschlussel kreiskennziffer"""
)
CODE = CODE_SYSTEMS | words(
    """id ids code cod codice codigo key geocode nr nummer schlussel schluessel kennziffer nuts
    insee ine istat iso uid usps код"""
)
NAME = words("name nom nombre nome label denominazione bezeichnung gen libelle libgeo название")
FILLER = words("of de du di del della la le der des d the usual in a y e")
MEASURES = words(
    """lat latitude lon long lng longitude x y pop population distance dist km density dichte
    densite densita densidad margin error moe time minutes date year"""
)
HOME = words(
    """origin origins from home residence residency source src orig ori o h i start wohnort
    wohnkreis wo von herkunft quelle ursprung origine domicile depart de origen residencia desde
    residenza da partenza откуда res live lives living domicilio wohn quell herkunfts"""
)
WORK = words(
    """destination destinations to work workplace target dest dst d w j end arbeitsort arbeitskreis
    ao nach ziel zielort travail vers arrivee a destino trabajo hacia hasta lavoro destinazione
    arrivo dclt куда wrk works working job employment emploi empleo arbeits"""
)
COMMUTERS = words(
    """commuters commuter pendler auspendler einpendler navetteurs pendulaires pendolari
    desplazados conmutadores pendlerzahl"""
)
COUNT = words(
    """count counts n number value values total amount weight anzahl wert insgesamt gesamt nombre
    nb valeur effectif cantidad numero valor valore totale obs all antal antall aantal количество"""
)
FLOW = words(
    """flow flows workers people persons trips jobs volume beschaftigte beschaeftigte personen
    flux nbflux ipondi actifs flujo flujos trabajadores personas viajeros viajes flusso flussi
    lavoratori persone spostamenti individui passengers travellers travelers migrants"""
)
SHARE = words(
    """share shares fraction proportion probability percent percentage pct anteil prozent part
    pourcentage proporcion porcentaje quota frazione percentuale"""
)
POPULATION = words(
    """population pop pops popestimate totpop residents inhabitants einwohner einwohnerzahl ewz
    bevolkerung bevoelkerung habitants pmun ptot poblacion habitantes popolazione abitanti
    residenti население"""
)
PART = words(
    """male female men women manner maenner frauen mannlich weiblich hommes femmes hombres mujeres
    maschi femmine change chg growth je per under over"""
)
DATE = words("date dates datum meldedatum fecha data дата")
WEEK = words(
    """week weeks woche kw meldewoche kalenderwoche semaine semana settimana epiweek isoweek
    yearweek mmwrweek vecka veckonummer uke uge viikko"""
)
YEAR = words("year jahr meldejahr annee ano anno jaar ar epiyear isoyear mmwryear")
DAY = words("day days time t timestamp tag zeit jour dia giorno stichtag berichtsdatum refdatum")
CASES = words(
    """cases case confirmed infections positives falle faelle fall fallzahl neuinfektionen cas
    casos casi positivi contagi confirmados"""
)
OUTCOMES = CASES - {"case", "fall", "cas"} | words(
    """deaths recovered tests tested hospitalised hospitalized todesfalle genesene deces fallecidos
    deceduti guariti"""
)
VARIABLE = words(
    """variable indicator measure metric indikator merkmal indicateur indicador unit units einheit
    target signal statistic"""
)
ROWS = words("rows row zeilen lignes righe filas")
AXES = ROWS | words("columns column spalten colonnes colonne columnas")
EDITION = words(
    """vintage edition version issue issued release released revision snapshot published
    publication datenstand stand ausgabe millesime"""
)
NEW = words("new daily neu neue nouveaux nuevos nuovi novos nya")
AGE = words(
    """age ages aged agegroup agegrp ageband alter altersgruppe altersklasse altersjahr edad eta
    idade leeftijd leeftijdsklasse alder aldersgrupp ika wiek vek birth geburtsjahr возраст"""
)
SEX = words("sex gender geschlecht sexe sexo sesso geslacht kon kjønn køn sukupuoli pohlavi пол")
# These divide cases alone: the variants of a population are projections.
STRAINS = words("variant lineage serotype subtype")
# Other ways to divide people or journeys, so that each is in one class.
TRAITS = STRAINS | words(
    """mode transport verkehrsmittel race ethnicity ethnic nationality nationalitat citizenship
    staatsangehorigkeit marital civil familienstand occupation beruf industry sector branche
    wirtschaftszweig education income distance activity purpose motivo hour slot vaccination
    vaccinated categories"""
)
LEVEL = words("level levels sumlev tier ebene niveau nivel livello granularity")
KIND = words("type typ kind")
POSTCODE = words("postcode postcodes postal zip zipcode plz postleitzahl postnummer postnr")
# Within words, since many languages join them: bostedskommune, werkgemeente.
HOME_STEM = re.compile(
    r"resid|wohn|woon|bost[ae]d|bop[æa]|asuin|zamieszk|bydli|lakohely|domicil|morad|orig[ie]|^home"
)
WORK_STEM = re.compile(
    r"^work|arbe[ijt]|^werk|tyopaik|^prac[yo]|munkahely|trava|trabal|trabaj|lavor|destin|bestemm"
)
POPULATION_STEM = re.compile(r"bevolk|befolk|folkmangd|folketal|inwoner|populac|ludnos|vakiluku")
