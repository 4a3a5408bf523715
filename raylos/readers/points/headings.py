"""What the headings of a table of points mean, such as ``Antenna Height (ft AGL)``."""

import re
import unicodedata
from collections.abc import Iterable

from raylos.errors import InputError
from raylos.readers.common.units import METRES_PER_UNIT
from raylos.readers.tables.delimited import Heading

# The headings of each column, once its unit, its spaces and its idle words are gone.
_SPELLINGS = {
    "lon": "lon long lng longitude longitud longitudine längengrad",
    "lat": "lat latitude latitud latitudine breitengrad",
    "lat_lon": "latlon latlong latlng latitudelongitude",
    "lon_lat": "lonlat longlat lnglat longitudelatitude",
    "wkt": "wkt geometry geom wktgeom geometrywkt",
    "x": "x easting eastings east utmx utmeasting xutm rechtswert",
    "y": "y northing northings north utmy utmnorthing yutm hochwert",
    "height": "height agl heightagl aglheight hagl heightaboveground aboveground altitudeagl altagl elevationagl zagl "
    "altitudeaboveground radcenter radcentre centerline centreline radcenteragl h hauteur altura höhe",
    "height_above_roof": "heightaboveroof aboveroof heightaboverooftop aboverooftop heightoverroof",
    "z": "z",
    "altitude": "altitude alt amsl heightamsl altitudeamsl altamsl zamsl heightabovesea altitudeabovesea",
    "mast_height": "mastheight towerheight poleheight structureheight mastheightagl towerheightagl",
    "azimuth": "azimuth bearing azimut azi az azm",
    "beamwidth": "beamwidth hbw hbeamwidth horizontalbeamwidth beamwidthh beamwidthhorizontal azimuthbeamwidth hpbw",
    "weight": "weight weights weighting",
}
_NAME_OF = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_SAME_WORDS = {"ht": "height", "hgt": "height", "asl": "amsl", "msl": "amsl", "aod": "amsl"}
_OWNERS = "antenna ant site sector cell customer tx rx cpe point gps"
_IDLE_WORDS = set(
    f"{_OWNERS} in of the from mean level true decimal dec dd dms deg degree degrees wgs wgs84 84 nad83 coord "
    "coordinate pos position".split()
)
_OWNER_FIRST = re.compile(f"^({_OWNERS.replace(' ', '|')})")
_UNITS = set(METRES_PER_UNIT) - {"in"}
_ANGLES = ("lon", "lat", "azimuth", "beamwidth")

# The columns that may name a point, from the best to the worst.
_NAME_HEADINGS = (
    "name cellname sectorname sitename mastname towername customername label title cellid sectorid site siteid "
    "sitecode mast mastid tower towerid customer customerid station nom nombre id fid objectid"
)

# Words that show a column to be about something, though its heading as a whole is not understood.
_HINTS = {"height": r"height|hgt|\bagl|\belev|altitude", "azimuth": "azimut|bearing", "beamwidth": r"beam ?width"}


def read_heading(cell: str) -> Heading:
    """Find raylos's name for a column, if it has one, and the unit that the heading states."""
    words = _words(cell)
    units = [word for word in words if word in _UNITS]
    if not units and re.search(r"[(\[]\s*in\s*[)\]]|_in$", cell.lower()):
        units = ["in"]
    kept = [_SAME_WORDS.get(word, word) for word in words if word not in _IDLE_WORDS and word not in _UNITS]
    key = "".join(kept)
    name = _NAME_OF.get(key) or _NAME_OF.get(_OWNER_FIRST.sub("", key))
    if name is None and len(kept) == 2 and _NAME_OF.get(kept[0]) == _NAME_OF.get(kept[1]):  # as in "Easting (X)"
        name = _NAME_OF.get(kept[0])
    if name is None and key in ("latn", "latituden", "lone", "longe", "longitudee"):  # as in "Latitude (°N)"
        name = _NAME_OF[key[:-1]]
    if "site" in words and key in ("height", "altitude", "alt"):  # these are often the mast's, or the ground's
        name = "mast_height" if key == "height" else None
    if "dms" in words and name in ("lon", "lat"):  # a sheet may have decimal degrees beside these
        return Heading(f"{name}_dms", "")
    if units and name in (*_ANGLES, "weight"):  # "Long (m)" is some length
        name = None
    return Heading(name, units[0] if units else "")


def known_columns(headings: Iterable[str], source: str) -> dict[str, str]:
    """The heading of each column that has a meaning, by raylos's name for it.

    Among several, the one that is spelled just so is taken, or else the only one in metres.
    """
    rivals: dict[str, list[str]] = {}
    for heading in headings:
        if name := read_heading(heading).name:
            rivals.setdefault(name, []).append(heading)

    chosen = {}
    for name, several in rivals.items():
        best = [heading for heading in several if heading.strip().lower() == name]
        best = best or [heading for heading in several if METRES_PER_UNIT.get(read_heading(heading).unit) == 1]
        is_same_twice = len({read_heading(heading).unit for heading in several} - {""}) > 1
        if len(several) > 1 and (len(best) != 1 or not (is_same_twice or best[0].strip().lower() == name)):
            raise InputError(f"{source}: {' and '.join(map(repr, several))} could each be {name}; rename one")
        chosen[name] = (best or several)[0]
    for axis in ("lon", "lat"):
        if heading := chosen.pop(f"{axis}_dms", ""):
            chosen.setdefault(axis, heading)
    return chosen


def name_columns(headings: Iterable[str]) -> list[str]:
    """The headings of the columns that could name the points, the best first."""
    keys = [("".join(_words(heading)), heading) for heading in headings]
    return [heading for wanted in _NAME_HEADINGS.split() for key, heading in keys if key == wanted]


def unread_columns(headings: Iterable[str], about: str) -> list[str]:
    """The headings that are not understood, but seem to be about a height, an azimuth or a beamwidth."""
    return [
        each for each in headings if re.search(_HINTS[about], " ".join(_words(each))) and not read_heading(each).name
    ]


def _words(heading: str) -> list[str]:
    text = unicodedata.normalize("NFKC", heading.replace("º", "°"))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower()  # as in "HeightFt"
    text = re.sub(r"\b(\w)\.(\w)\.(\w)\b", r"\1\2\3", text)  # as in "a.g.l."
    text = re.sub(r"\bm(agl|asl|amsl|aod)\b", r"m \1", text)
    return re.findall(r"[^\W_]+", text)
