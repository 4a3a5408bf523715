"""The kernels' work for each link, counted in their PTX. Counts are exact, so these tests time nothing."""

import numpy as np

import raylos
from tests.tracing.cuda.ptx.counts import Counts


def work_for_each_link_of_a_curve(machine, blocks):
    scene = raylos.manhattan_grid(blocks=blocks)
    cpu, gpu = raylos.Tracer(scene, "numba"), raylos.Tracer(scene, "cuda")
    area = scene.area.ravel()
    tx, rx = raylos.placement.sites(cpu, 2 * blocks**2, area=area), raylos.placement.grid(cpu, 5, area=area)
    machine.counts.clear()
    links = raylos.los_curve(gpu, tx, rx, bins=range(0, 201, 5)).links.sum()
    total = sum(machine.counts.values(), Counts())
    return total.float64_operations / links, total.warp_instructions / links


def test_a_curves_work_does_not_grow_with_the_city(machine):
    small, large = (work_for_each_link_of_a_curve(machine, blocks) for blocks in (6, 19))
    assert small[0] <= 25 and large[0] <= 1.1 * small[0]
    assert large[1] <= 1.25 * small[1]  # fewer of its sites are near an edge, so its links are longer


def test_scattered_links_keep_two_lanes_in_five_busy(machine, munich, monkeypatch):
    monkeypatch.setattr("raylos.tracing.cuda.program._BLOCKS_TO_FILL", 16)  # as a call of two million links has it
    tracer, rng = raylos.Tracer(munich, "cuda"), np.random.default_rng(0)
    rx = rng.uniform((-480, -480, 1.5), (460, 310, 1.5), (32_768, 3))
    for tx in ((8.5, 21, 27), rx + rng.uniform((-200, -200, 10), (200, 200, 40), rx.shape)):
        machine.counts.clear()
        tracer.los(tx, rx)
        assert sum(machine.counts.values(), Counts()).active_share > 0.4
