"""A fitted model, read back from its ``fit.json``."""

import json
from pathlib import Path
from typing import Any

from raylos._checks import number, one_of
from raylos._files import will_read
from raylos.errors import InputError, warn
from raylos.models.families import FAMILIES
from raylos.models.model import CURVE_KINDS, Model


def stored_model(path: Path, parameters: dict[str, Any]) -> Model:
    for key in parameters:
        one_of(key, "parameter of a stored fit", ["family"])
    will_read(path)
    try:
        document = json.loads(path.read_bytes())
        fits = {each["family"]: each for each in document["fits"]}
        chosen = fits[one_of(parameters.get("family") or document["best"], "family in it", fits)]
        family = FAMILIES[chosen["family"]]
        heights = {
            key: number(document[key], key, least=0) for key in ("h_ut", "h_bs") if document.get(key) is not None
        }
        params = family.checked({name: chosen["params"][name] for name in family.parameters})
        details = {
            "distance": one_of(chosen["distance"], "distance", CURVE_KINDS),
            "setting": document.get("setting", "urban"),
        }
        details |= {key: tuple(map(float, chosen[key])) for key in ("range", "h_ut_range") if key in chosen}
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not a fit.json of raylos ({type(error).__name__}: {error})") from None
    if chosen.get("undetermined"):
        warn(
            f"{path}: the curve did not determine {', '.join(map(str, chosen['undetermined']))}; do not "
            "extrapolate this fit"
        )
    return family.model(params, source=f"fitted by raylos, {path.name}", **details, **heights)
