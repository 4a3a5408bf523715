"""The check that a GPU passes before its first answer: a few hundred links go through its kernels and the CPU's."""

from collections.abc import Sequence

import numpy as np

from raylos._checks import BoolArray, FloatArray
from raylos.errors import BackendError
from raylos.geometry.ground import Ground
from raylos.geometry.scene import Scene
from raylos.tracing.cuda.cells import make_cells
from raylos.tracing.cuda.counts import count_links, list_pairs
from raylos.tracing.cuda.links import Question, answer_links
from raylos.tracing.cuda.program import Program
from raylos.tracing.cuda.raster import corners_in_plan
from raylos.tracing.interface.protocol import Backend, ReceiverGrid
from raylos.tracing.interface.pyramid import HeightPyramid

_LINKS_OF_EACH_SORT = 128
_BINS = 8
_AGREEMENT = 0.01  # two detours are the same if they differ by less than this share of the rule's detour

# As shares of the scene's size.
_MARGIN = 0.05  # round the scene, for the random links
_SHORT_LINK = 0.01
_DETOUR = 4e-4  # the zone's radius is then about a hundredth of the scene, so rounding is a small part of it

_STOP_SHORT = 0.1  # as a share of the way to a triangle
_DEPTH_IN_A_FIELD = 60.0  # metres below its top, down to which the random links go


def check_against_cpu(program: Program, cpu: Backend, scene: Scene, fields: Sequence[HeightPyramid]) -> None:
    """Run every kernel that this scene can use, and raise ``BackendError`` if one disagrees with the CPU."""
    bounds = _bounds_of(fields) if fields else scene.bounds
    size = max(float(np.ptp(bounds, axis=0).max()), 1.0)
    tx, rx = _probe_links(scene, bounds, size)
    shape = (len(tx),)
    los = cpu.los(tx, rx, shape, 0.0)
    wrong = answer_links(program, Question("los"), tx, rx, shape)[0] != los
    detours = [0.0]
    if not fields:
        detours.append(_DETOUR * size)
        wrong |= _wrong_zones(program, cpu, tx, rx, detours[-1])
        wrong |= (answer_links(program, Question("blocker"), tx, rx, shape)[0] < 0) != los

    if wrong.any():
        fault = f"on {wrong.sum()} of {len(tx)} probe links"
    elif not all(_fan_agrees(program, cpu, tx[:1], rx, detour, size) for detour in detours):
        fault = "in counting or listing the probe links"
    elif not _cells_agree(program):
        fault = "in making a map's cells"
    else:
        return
    raise BackendError(f"the CUDA kernels differ from the CPU {fault}. Use backend='embree', and please report it")


def _bounds_of(fields: Sequence[HeightPyramid]) -> FloatArray:
    corners = np.concatenate([corners_in_plan(field) for field in fields])
    top = max((field.top for field in fields if np.isfinite(field.top)), default=0.0)
    return np.array([[*corners.min(axis=0), top - _DEPTH_IN_A_FIELD], [*corners.max(axis=0), top]])


def _probe_links(scene: Scene, bounds: FloatArray, size: float) -> tuple[FloatArray, FloatArray]:
    """A third of the links are random, a third cross a triangle, and a third stop just short of one."""
    rng = np.random.default_rng(0)
    each = _LINKS_OF_EACH_SORT
    margin = _MARGIN * np.maximum(np.ptp(bounds, axis=0), 1.0)
    tx, rx = rng.uniform(bounds[0] - margin, bounds[1] + margin, (2, 3 * each, 3))
    if len(scene.faces):
        corners = scene.vertices[scene.faces[rng.integers(len(scene.faces), size=2 * each)]]
        weights = rng.dirichlet((3, 3, 3), 2 * each)  # these favour a triangle's middle
        targets = (corners * weights[:, :, None]).sum(axis=1)
        ways = rng.normal(0, _SHORT_LINK * size, targets.shape)
        tx[each:] = targets - ways
        rx[each:] = targets + ways * np.repeat([1, -_STOP_SHORT], each)[:, None]
    return tx, rx


def _wrong_zones(program: Program, cpu: Backend, tx: FloatArray, rx: FloatArray, detour: float) -> BoolArray:
    """The links on which the Fresnel rule or the least detour differs."""
    shape = (len(tx),)
    expected = cpu.detours(tx, rx, shape, 2 * detour)
    (los,) = answer_links(program, Question("los", detour), tx, rx, shape)
    (least_detours,) = answer_links(program, Question("detour", 2 * detour), tx, rx, shape)
    wrong = _is_decisive(expected, detour) & (los != (expected >= detour))
    return wrong | ~(np.abs(least_detours - expected) <= _AGREEMENT * detour)  # NaN is wrong too


def _fan_agrees(program: Program, cpu: Backend, site: FloatArray, rx: FloatArray, detour: float, reach: float) -> bool:
    """Whether one site's links are counted and listed as the CPU's answers for them say."""
    if detour:
        rx = rx[_is_decisive(cpu.detours(site, rx, (len(rx),), 2 * detour), detour)]
    los = cpu.los(site, rx, (len(rx),), detour)
    lengths = np.linalg.norm(rx - site, axis=1)
    edges = np.linspace(0, reach, _BINS + 1)
    counts = count_links(program, site, rx, edges, True, [detour] if detour else [])[0]
    _, listed = list_pairs(program, site, rx, reach, detour)
    return (
        np.array_equal(counts[0], np.histogram(lengths, edges)[0])
        and np.array_equal(counts[-1], np.histogram(lengths[los], edges)[0])
        and np.array_equal(np.sort(listed), np.flatnonzero(los & (lengths <= reach)))
    )


def _cells_agree(program: Program) -> bool:
    ground = Ground(np.array([(0.0, 4.0), (1.0, 2.0)]))
    x, y = np.array([0.25, 0.5, 2.0]), np.array([0.375, 0.75])
    with program.gpu.working():
        points = make_cells(program, ReceiverGrid(ground, x, y, np.ones(len(x)), np.zeros(len(y)))).get()
    expected = np.stack(np.broadcast_arrays(x, y[:, None], ground(x, y[:, None]) + 1), axis=-1)
    return np.array_equal(points, expected.reshape(-1, 3))


def _is_decisive(least_detours: FloatArray, detour: float) -> BoolArray:
    """Whether rounding cannot change what the Fresnel rule says of each link."""
    return np.abs(least_detours - detour) > _AGREEMENT * detour
