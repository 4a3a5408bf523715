"""The tracers that the viewer makes for itself have the arguments of the one that it was given."""

import dataclasses

import pytest

import raylos
from raylos.tracing import tracer as tracer_module
from raylos.viewer.settings import first_settings
from raylos.viewer.traced_scene import TracedScene

STREET = raylos.manhattan_grid(blocks=1, lots=1) + raylos.vehicle((0, 25, 0))


@pytest.mark.parametrize("requested", ["auto", "numba", "cuda:1"])
def test_hiding_a_kind_or_adding_bodies_keeps_the_tracers_arguments(requested, monkeypatch):
    opened, open_backend = [], tracer_module.open_backend

    def open_on_the_cpu(name, scene, threads, k_factor):
        opened.append((name, threads, k_factor))
        return open_backend("numba", scene, threads, k_factor)

    monkeypatch.setattr(tracer_module, "open_backend", open_on_the_cpu)
    tracer = raylos.Tracer(STREET, requested, threads=1, k_factor=1.5)
    bus = raylos.Tracks([0, 10], "bus", [(35, 0), (35, 20)], size=(12, 2.5, 3.4))
    now = dataclasses.replace(
        first_settings(tracer, bus, (35, -25, 30)), rx=(35, 25, 0), hidden=frozenset({"building"})
    )
    opened.clear()
    TracedScene(tracer, bus).link(now)
    assert len(opened) >= 2
    assert set(opened) == {(requested, 1, 1.5)}


def test_hiding_a_kind_stays_on_the_given_device(machine):
    traced = TracedScene(raylos.Tracer(STREET, "cuda:1"), None)
    machine.launches.clear()
    assert traced.tracer_without(frozenset({"building"})).los((-40, 0, 2), (40, 0, 2))
    assert {device for _, device in machine.launches} == {1}
