"""Making a dataset, or finishing one."""

import contextlib
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from raylos._files import WriteError
from raylos.campaigns.beginning import begin, first_realisation
from raylos.campaigns.parts import clear_caches
from raylos.campaigns.planning.inputs import hash_inputs
from raylos.campaigns.planning.realisation import Realisation
from raylos.campaigns.planning.spec import Source, Spec, read_spec
from raylos.campaigns.resuming import ChangedError, resume
from raylos.campaigns.run import Plan, Run
from raylos.campaigns.runners import open_runner
from raylos.campaigns.scheduling import Progress, write_missing_parts
from raylos.campaigns.storage.dataset import Dataset, open_dataset
from raylos.campaigns.storage.folder import Folder
from raylos.campaigns.storage.manifest import manifest_header, write_manifest
from raylos.campaigns.storage.set_aside import latest_set_aside
from raylos.campaigns.storage.ticket import Ticket, issued_ticket
from raylos.errors import InputError, warn
from raylos.writers.suffixes import require_folder_name

if TYPE_CHECKING:
    import distributed

_log = logging.getLogger("raylos")


def make_dataset(
    campaign: Source,
    out: str | os.PathLike[str],
    *,
    scheduler: "distributed.Client | str | None" = None,
    workers: int | None = None,
    backend: str = "auto",
    progress: Callable[[float], object] | None = None,
) -> Dataset:
    """Trace a campaign, and write its links, counts, curves and fits to a folder.

    Called again for the same folder, it redoes only the parts that are missing or damaged. If an earlier release began
    the dataset and its scene now comes out differently, it warns, moves the old parts into ``_set-aside/``, and
    traces them all again.

    Args:
        campaign: a TOML file, or a dictionary of the same form. ``docs/datasets.md`` lists the keys.
        out: the dataset's folder, which is made if it does not exist.
        scheduler: a ``dask.distributed.Client``, or a scheduler's address. By default this machine works alone.
        workers: how many threads work on this machine; by default one for each core.
        backend: as for ``Tracer``. Each Dask worker resolves ``"auto"`` for itself.
        progress: is called with each share of the whole that is done. The shares sum to 1.

    Returns:
        The complete dataset, as ``open_dataset`` gives it.

    Raises:
        InputError: the campaign or a file that it names is faulty; or the folder cannot be written, is in use by
            another run, or holds the dataset of another campaign or of input files that have since changed.
        BackendError: the back end cannot run, or the Dask cluster is lost. The parts that are done are kept.

    Examples:
        >>> campaign = {
        ...     "realisations": 2,
        ...     "scene": {"generator": "manhattan", "blocks": 4},
        ...     "transmitters": {"count": 3},
        ...     "receivers": {"count": 1000},
        ... }
        >>> dataset = raylos.make_dataset(campaign, "city")
        >>> len(dataset)
        6000
    """
    spec = read_spec(campaign)
    path = Path(out).expanduser().resolve()
    require_folder_name(path)
    own_backend = backend if scheduler is None else "auto"  # the machine that directs a cluster may have no GPU
    try:
        with open_runner(scheduler, workers) as runner:
            inputs = hash_inputs(spec)
            run = Run(spec, inputs, Folder(path, spec, inputs), runner, backend, own_backend, own_threads=workers)
            _make(run, progress or (lambda share: None))
    except (OSError, WriteError) as error:
        cause = error.args[1] if isinstance(error, WriteError) else error.strerror or error
        raise InputError(
            f"{out}: cannot write to it: {cause}. Once that is mended, the same command resumes the run"
        ) from None
    finally:
        clear_caches()
    dataset = open_dataset(path)
    for message in dataset.manifest["warnings"]:
        warn(message)
    return dataset


def _make(run: Run, progress: Progress) -> None:
    folder = run.folder
    # A new dataset is planned before its folder is made, so that a faulty campaign leaves nothing behind.
    first = None if folder.has_receipts() else first_realisation(run)
    with folder.claimed():
        if folder.is_finished():
            _log.info("It is finished already")
            progress(1.0)
            return
        folder.sweep()
        # The runner is closed while the lock is held, so that no thread is still writing when another run begins.
        with issued_ticket(folder.path) as ticket, contextlib.closing(run.runner):
            plan = _plan(run, ticket, first)
            _warn_if_set_aside(folder)
            if folder.whole:
                _log.info("Resuming: %s of its parts are done already", f"{len(folder.whole):,}")
            folder.begin(manifest_header(plan.campaign), _part_folders(run.spec))
            write_missing_parts(run, ticket, plan, progress)
        folder.publish()
        write_manifest(folder, plan.campaign, plan.warnings)


def _plan(run: Run, ticket: Ticket, first: Realisation | None) -> Plan:
    """Go on with the parts that the folder has. If new parts would not belong with them, set them aside and begin."""
    if not run.folder.recorded:
        return begin(run, ticket, first or first_realisation(run))
    try:
        return resume(run, ticket)
    except ChangedError as change:
        reason = str(change)
    clear_caches()
    first = first_realisation(run)  # before anything is moved, so that a failure leaves the old dataset in its place
    run.folder.set_aside(reason)
    return begin(run, ticket, first)


def _warn_if_set_aside(folder: Folder) -> None:
    """Say why parts were set aside, even if the run that moved them was killed before it could."""
    found = latest_set_aside(folder.path)
    if found is not None:
        place, reason = found
        warn(
            f"{reason}. So that no rows of two scenes mix, the dataset was begun again. Its earlier parts were set "
            f"aside unchanged in {place}; delete that folder when you no longer need it"
        )


def _part_folders(spec: Spec) -> list[str]:
    """The folders that this campaign's parts have files in."""
    return ["counts", *(name for name in ("links", "rasters", "meshes") if spec["output"][name])]
