"""``raylos simulate``: a random map from a model."""

from pathlib import Path
from typing import Annotated

import typer

from raylos.cli.shared import options as shared
from raylos.cli.shared.declaring import option
from raylos.cli.shared.options import MAP, OUTPUT
from raylos.cli.shared.output import print_facts, print_json
from raylos.cli.shared.parsing import parse_frequency, parse_settings

_MODEL = "The model"
_CHANNEL = "Correlation, soft state and path loss"


def simulate(
    context: typer.Context,
    name: Annotated[
        str, typer.Argument(metavar="MODEL", help="A name from raylos models, a fit.json or a calibration.json.")
    ],
    *,
    out: Annotated[Path, option(OUTPUT, "DIR", "The folder for the results.")] = Path("raylos-out"),
    as_json: shared.Json = False,
    settings: Annotated[
        list[str] | None,
        option(_MODEL, "NAME=VALUE", "A model's parameter, or family=NAME for a fit.json. Repeatable.", flag="--set"),
    ] = None,
    h_ut: Annotated[float | None, option(_MODEL, "H", "The terminals' height, in metres.")] = None,
    h_bs: Annotated[float | None, option(_MODEL, "H", "The base station's height, in metres.")] = None,
    reach: Annotated[
        float | None, option(MAP, "METRES", "How far it reaches on each side of the base station.", flag="--range")
    ] = None,
    spacing: Annotated[float | None, option(MAP, "METRES", "The side of a cell.")] = None,
    frequency: Annotated[
        str, option(_CHANNEL, "F", "Of the soft state and the loss. A calibration brings its own default.")
    ] = "28GHz",
    field: Annotated[str, option(_CHANNEL, "KIND", "The random field: anchor or complex-normal.")] = "anchor",
    correlation_distance: Annotated[
        float | None, option(_CHANNEL, "METRES", "That of the field; by default TR 38.901's.")
    ] = None,
    soft: Annotated[str, option(_CHANNEL, "KIND", "The soft state: boundary or 38.901.")] = "boundary",
    path_loss: Annotated[
        str | None, option(_CHANNEL, "NAME", "Such as 38.901-uma or nyu-28; or a calibration.json.")
    ] = None,
    seed: shared.Seed = 0,
) -> None:
    """Draw a consistent LOS map, with soft state and path loss.

    It writes simulation.npz and simulation.png.

    Example: raylos simulate 38.901-umi --frequency 3.5GHz --seed 4
    """
    from raylos.study.tasks.simulation import simulate_into

    source = context.get_parameter_source("frequency")
    is_default = source is None or source.name == "DEFAULT"
    chosen_frequency = {} if is_default else {"frequency": parse_frequency(frequency)}
    document = simulate_into(
        out,
        name,
        parse_settings(settings, "--set"),
        seed,
        reach=reach,
        spacing=spacing,
        h_ut=h_ut,
        h_bs=h_bs,
        kind=field,
        correlation_distance=correlation_distance,
        soft=soft,
        loss=path_loss,
        **chosen_frequency,
    )
    if as_json:
        print_json(document)
        return
    used = document["inputs"]
    print_facts(
        {
            "model": f"{used['model']} ({used['source']})",
            "heights": f"base station at {used['h_bs']:.3g} m, terminals at {used['h_ut']:.3g} m",
            "map": f"±{used['range']:g} m in cells of {used['spacing']:.3g} m; {document['los_share']:.1%} LOS",
            "field": f"{used['field']}, correlation distance {used['correlation_distance']:g} m",
            "soft state": used["soft"],
            "path loss": f"{used['path_loss']} at {used['frequency'] / 1e9:g} GHz, with shadowing",
            "wrote": f"simulation.npz and simulation.png to {out}",
        }
    )
