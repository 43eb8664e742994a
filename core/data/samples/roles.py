"""What a column is for, by the names that laboratories and agencies give it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

DETECTION_SUFFIX = "_below_lod"
RANGE_SUFFIX = "_above_range"
SHAPEFILE_LETTERS = 10

# Names with no case, accents, punctuation or brackets. Within a role, the best comes first.
_NAMES = {
    "analyte": "characteristicname resultcharacteristic chemicalname chemname originalchemname analyte analytename "
    "analito parameter parametername parametro nombreparametro determinand determinandlabel determinacion "
    "characteristic constituent contaminant contaminante pollutant airpollutant substance sustancia compound compuesto "
    "chemical element elemento ensayo magnitud param parlabel variable parmcd chem "
    "determinandpreflabel",
    "result": "resultmeasurevalue resultmeasure reportresultvalue resultvalue resultnumeric result resultado results "
    "resultados concentration concentracion conc value valor valornumerico measurement medida parval resultva "
    "valorcuantitativo samplemeasurement arithmeticmean finalresult reportedresult "
    "labresult airpollutionlevel valuevaleur reportedvalue reportresulttext resulttext",
    "unit": "resultmeasuremeasureunitcode resultmeasureunit reportresultunit resultunit resultunits outputunit "
    "concunits unit units unidad unidades unidaddemedida unidadmedida unitofmeasure unitofmeasurement uom ud uds",
    "qualifier": "resultdetectionconditiontext resultresultdetectioncondition resultdetectioncondition "
    "detectioncondition measurequalifiercode resultmeasurequalifiercode resultmeasurequalifier interpretedqualifiers "
    "validatorqualifiers labqualifiers labqualifier resultqualifier resultqualifiernotation qualifier qualifiers "
    "qualifiercode qual q qflag prefix resultprefix prefijo calificador cualificador signo sign operator operador "
    "simbolo resultmodifier resultletter condition condicion remark remarkcd remarkcode rmk parvq flag flags labflag "
    "resultflag vq",
    "detected": "detectflag detected detect isdetected detectyn detectedyn detectionflag detectedflag hit detectado",
    "undetected": "belowlod belowloq belowdetection nondetect nondetected isnondetect nondetectflag ndflag nd bdl "
    "censored iscensored cens cen censurado nodetectado lessthan ltflag notdetected undetected",
    "limit": "detectionquantitationlimitmeasuremeasurevalue detectionlimitmeasurea detectionlimitmeasureb "
    "detectionquantitationlimitmeasure reportresultlimit "
    "reportingdetectionlimit reportinglimit reportlimit eql lor rl rdl mrl repdl quantitationlimit quantificationlimit "
    "limitofquantification limitedecuantificacion limitecuantificacion loq loqvalue lmqnt pql lc lq ldc "
    "detectionlimit limitofdetection limitededeteccion limitedeteccion methoddetectionlimit detlimit detli lod mdl dl "
    "ld ldd labdl rptlevva",
    "limit unit": "detectionquantitationlimitmeasuremeasureunitcode detectionlimitmeasureunita detectionlimitunit "
    "detectionlimitmeasureunitb detectionlimitunits eqlunits limitunit limitunits detectionquantitationlimitunit",
    "limit kind": "detectionquantitationlimittypename detectionlimittypea detectionlimittypeb limittype "
    "detectionquantitationlimittype",
    "fraction": "resultsamplefractiontext resultsamplefraction samplefraction fraction fraccion totalorfiltered "
    "totalordissolved fractionanalyzed",
    "basis": "methodspeciationname resultmethodspeciation methodspeciation speciation especiacion expresadocomo",
    "weight": "resultweightbasistext resultweightbasis weightbasis basis measbasis",
    "medium": "activitymedianame activitymedia samplematrixcode matrixcode matrixtype matrixname samplematrix matrix "
    "matriz samplesampledmaterialtypelabel medium media medio activitymediasubdivisionname activitymediasubdivision "
    "analysedmatrix matrx mediumcd samplematerialtype",
    "kind": "activitytypecode activitytype sampletypecode sampletype resulttypecode resulttype qctype qccode "
    "qcsampletype sampleclass tipodemuestra tipomuestra",
    "status": "resultstatusidentifier resultstatusid resultmeasurestatusidentifier resultstatus status estado "
    "validacion",
    "statistic": "statisticalbasecode resultstatisticalbase sampleduration dataaggregationprocessid "
    "dataaggregationprocess",
    "reportable": "reportableresult reportable isvalid validity valido validez",
    "station": "monitoringlocationidentifier locationidentifier monitoringlocationid sysloccode locationcode loccode "
    "samplesamplingpointnotation samplingpointnotation locationid locid stationid stationcode siteno siteid sitecode "
    "wellid pointid codigoestacion codestacion "
    "idestacion codigopunto idpunto puntodemuestreo puntomuestreo station estacion well pozo sondeo piezometro "
    "borehole site sitio location point punto locationname stationname sitename wellname locname fieldid statn",
    "sample": "syssamplecode samplecode sampleid activityidentifier activityactivityidentifier samplename sample "
    "muestra idmuestra codigomuestra",
    "date": "activitystartdate activitystartdatetime sampledate sampleddatetime sampleddate sampledatetime "
    "samplesampledatetime datelocal timelocal "
    "samplingdate datesampled collectiondate datecollected logdate datetimeutc datetimelocal datetime dateutc utc date "
    "fechademuestreo fechamuestreo fechadetoma fechatoma fechahora fecha timestamp activitystarttimetime "
    "activitystarttime sampletime time hora year ano anio month mes day dia campaign campana round monitoringround "
    "season sampledt sampletm",
    "top": "activitytopdepthheightmeasuremeasurevalue activitytopdepthmeasure startdepth depthtop topdepth "
    "sampledepthfrom depthfrom fromdepth upperdepth top from profundidadinicial profundidadsuperior profundidaddesde "
    "profinicial profsup techo desde dephu",
    "bottom": "activitybottomdepthheightmeasuremeasurevalue activitybottomdepthmeasure enddepth depthbottom "
    "bottomdepth sampledepthto depthto todepth lowerdepth bottom base to profundidadfinal profundidadinferior "
    "profundidadhasta proffinal profinf muro hasta dephl",
    "depth": "activitydepthheightmeasuremeasurevalue activitydepthheightmeasure sampledepth depth depthrange "
    "depthinterval profundidad prof horizon horizonte",
    "depth unit": "activitydepthheightmeasuremeasureunitcode activitydepthheightmeasureunit "
    "activitytopdepthheightmeasuremeasureunitcode activitytopdepthmeasureunit depthunit depthunits",
    "zone": "utmzone zoneutm huso husoutm zonautm zone zona",
    "crs": "epsg srid crs",
    "datum": "horizontalcoordinatereferencesystemdatumname locationhorzcoordreferencesystemdatum datum",
    "place": "x y z lon long lng longitude longitud lat latitude latitud easting northing este norte utmx utmy xutm "
    "yutm xcoord ycoord elevation altitude altitud cota fid id",
}
_RANKED = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
# Words that leave a name's meaning as it is: `Lab Qual Code`, `Units of Measure`.
_IDLE = re.compile(
    r"lab|data|res|result|final|report(ed)?|val|validat\w+|code|name|nombre|label|text|desc\w*|of|del?|measure"
)
_UNDER_A_LIMIT = re.compile(r"(is)?(<|below|under|lessthan|lt|menor(que)?|inferior(al?)?)(.+?)(flag|yn)?")
# Words that agencies put before a name, as in `GM_RESULT_UNITS`. Any other may be an analyte, as in `As_units`.
_PREAMBLE = re.compile("gm|report|result|procedure|quality|observed|value")
# Words that give a date or a depth to something other than the sample.
OF_A_LABORATORY = re.compile(
    "(?i)lab|an[aá]l|anl|prep|extrac|digest|leach|rece[ip]|report|informe|creat|chang|modif|calc|max"
)
_OF_A_WELL = re.compile("station|well|water|secchi|screen|casing")
_DATUM = re.compile(r"gda|mga|nad|wgs|etrs|\d+")
_UNIT_WORD = "(?:units?|uom|unidad|unidades)"
_REDUCED_LEVEL = re.compile("rl (m|ft)( ?(ahd|a?od|asl))?")  # a surveyor's RL is a height, not a reporting limit
_LENGTHS = ("m", "cm", "mm", "ft", "in", "mbgl")
DEPTHS = ("top", "bottom", "depth")
# Roles of columns that say something about one result.
COMPANIONS = ("unit", "qualifier", "detected", "undetected", "limit", "limit unit")


@lru_cache(maxsize=4096)
def name_words(name: str) -> tuple[str, ...]:
    """`decimalLongitude (°W)` gives decimal, longitude, w."""
    plain = "".join(letter for letter in unicodedata.normalize("NFD", name) if not unicodedata.combining(letter))
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", plain).lower()))


def role_of(name: str) -> str:
    """Empty for a name that says nothing."""
    return _ranked(name)[0]


def columns_for(names: Iterable[str], *roles: str) -> list[str]:
    """The columns that have one of these roles, best first."""
    return sorted((name for name in names if role_of(name) in roles), key=lambda name: _ranked(name)[1])


def flag_names(names: Sequence[str], field: str) -> tuple[list[str], list[str], list[str]]:
    """The fields that flag values below detection, those that flag values above range, and those whose names a
    shapefile has cut so short that they could do either, or neither."""

    def spelled(flag: str) -> list[str]:
        cut = flag[:SHAPEFILE_LETTERS] if len(field) <= SHAPEFILE_LETTERS - 2 else flag
        return [name for name in names if name.lower() in (flag.lower(), cut.lower())]

    below, above = spelled(field + DETECTION_SUFFIX), spelled(field + RANGE_SUFFIX)
    if below or above or field not in names or len(field) not in (SHAPEFILE_LETTERS - 1, SHAPEFILE_LETTERS):
        return below, above, []
    # GDAL numbers the names that would come out the same.
    cut, unclear = re.compile(re.escape(field[:8]) + r"(_\d|\d\d)|" + re.escape(field) + "_"), []
    for name in names[names.index(field) + 1 :][:2]:
        if not cut.fullmatch(name):
            break
        unclear.append(name)
    return [], [], unclear


def gives_unit_of(name: str, limit: str) -> bool:
    """As `RL Unit` and `Unidad del RL` do of `RL`."""
    return _without_unit_word(name_words(name)) == "".join(name_words(without_brackets(limit)))


def _without_unit_word(words: tuple[str, ...]) -> str:
    """The rest of a name that begins or ends with such a word; empty for any other."""
    match = re.fullmatch(rf"{_UNIT_WORD} (?:of |del? )?(.+)|(.+) {_UNIT_WORD}", " ".join(words))
    return (match[1] or match[2]).replace(" ", "") if match else ""


def role_of_words(words: tuple[str, ...]) -> str:
    """Of a whole name, or of what follows an analyte's: `Lab Qual` in `Pb Lab Qual`."""
    if "".join(words) in _RANKED:
        return _RANKED["".join(words)][0]
    if _RANKED.get(_without_unit_word(words), ("", 0))[0] == "limit":
        return "limit unit"
    core = "".join(word for word in words if not _IDLE.fullmatch(word))
    role = _RANKED.get(re.sub("^(determinand|parameter|analyte)(?=unit)", "", core), ("", 0))[0]
    return role if role in ("analyte", "unit", "qualifier", "detected", "undetected") else ""


def without_brackets(name: str) -> str:
    return re.sub(r"(?<=.)[(\[].*", "", name[:120])


@lru_cache(maxsize=4096)
def _ranked(name: str) -> tuple[str, int]:
    words = name_words(without_brackets(name))
    words = words[:-1] if words[-1:] == ("bgs",) else words  # below ground surface
    whole, shorter = "".join(words), _RANKED.get("".join(words[:-1]), ("", 0))
    under = _UNDER_A_LIMIT.fullmatch("<" * name.startswith("<") + whole)
    if under and _RANKED.get(under[5], ("", 0))[0] == "limit":
        return "undetected", len(_RANKED)
    if _REDUCED_LEVEL.fullmatch(" ".join(name_words(name[:120]))):
        return "place", len(_RANKED)
    if whole in _RANKED:
        return _RANKED[whole]
    if (role := role_of_words(words)) and not name.endswith(DETECTION_SUFFIX):
        return role, len(_RANKED)
    if shorter[0] in DEPTHS and words[-1] in _LENGTHS:
        return shorter
    if shorter[0] in (*COMPANIONS, "station") and re.search(r"_\d+$", name):  # a repeated name, made unique
        return shorter
    if len(name) == SHAPEFILE_LETTERS and len(whole) > 7:
        return next((found for known, found in _RANKED.items() if known.startswith(whole)), _by_ending(words))
    return ("", 0) if name.endswith(DETECTION_SUFFIX) else _by_ending(words)


def _by_ending(words: tuple[str, ...]) -> tuple[str, int]:
    """A known name after other words, as in `Field_Collection_Upper_Depth`. It ranks below every whole name."""
    bare = "".join(word for word in words if not _DATUM.fullmatch(word))
    if _RANKED.get(bare, ("", 0))[0] == "zone" and not "".join(words).removeprefix(bare).isdecimal():
        return "zone", len(_RANKED)
    for start in range(1, len(words)):
        role, rank = _RANKED.get("".join(words[start:]), ("", 0))
        if role in (*COMPANIONS, "result", "limit kind", "weight"):
            fits = all(map(_PREAMBLE.fullmatch, words[:start]))
        else:
            of_a_sample = role in ("analyte", "fraction", "medium", "date", *DEPTHS, "depth unit")
            before = " ".join(words[:start])
            foreign = OF_A_LABORATORY.search(before) or _OF_A_WELL.search(before)
            fits = of_a_sample and len(words) - start > 1 and words[start] != "date" and not foreign
        if fits:
            return role, rank + len(_RANKED)
    return "", 0
