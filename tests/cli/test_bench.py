import json
import os
from pathlib import Path

import numpy as np
import pytest

import raylos
from raylos.geometry.scene import height_fields_of
from raylos.study.bench import curves, job, scenes
from raylos.study.bench import machine as bench_machine
from raylos.tracing.cuda.links import answer_links
from tests.tracing.cuda import standin

NOTEBOOK = Path(__file__).parents[2] / "examples" / "gpu_bench.ipynb"
SMALL = ("bench", "madrid", "--links", 500, "--curve-links", 400)


def block_of(text):
    return text.split("To paste into a report:")[1]


def test_a_back_end_that_cannot_run_has_a_reason_and_no_figure(cli, machine):
    machine.devices = 0
    done = cli("bench", "madrid", "--links", "100,3000", "--curve-links", 1000)
    found = json.loads(Path("raylos-bench/bench.json").read_text())
    assert "NVIDIA driver" in found["backends"]["cuda"]["detail"]
    assert "NVIDIA driver" in done.out
    assert "cuda" not in {figure["backend"] for figure in found["rates"] + found["starts"] + found["curves"]}
    assert len([rate for rate in found["rates"] if rate["backend"] == "numba"]) == 3 * 2 * 2
    assert found["hardware"]["cores"] >= 1
    assert "numba" in found["versions"]
    assert Path("raylos-bench/bench.png").exists()
    assert "cuda did not run" in block_of(done.out)
    assert "no GPU was timed, so there is no ratio" in block_of(done.out)


def test_a_gpu_is_timed_with_and_without_transfers(cli, cupy):
    assert "cuda, no transfers" in cli(*SMALL, "--backend", "cuda").out
    rates = json.loads(Path("raylos-bench/bench.json").read_text())["rates"]
    assert all(rate["resident_links_per_second"] > 0 and rate["differences"] == 0 for rate in rates)


def test_wrong_answers_are_counted(cli, machine, monkeypatch):
    def flipped(program, question, *links):
        (los,) = answer_links(program, question, *links)
        if isinstance(los, np.ndarray) and question.kind == "los":
            los.ravel()[400:] ^= True
        return [los]

    monkeypatch.setattr("raylos.tracing.cuda.backend.answer_links", flipped)
    found = json.loads(cli(*SMALL, "--backend", "cuda", "--json").out)
    assert {rate["differences"] for rate in found["rates"]} == {100}
    assert found["report"]["Links"].startswith("600 of 3,000 answers differ")


def test_curves_are_timed_on_a_mesh_and_a_raster_against_the_cpu(cli, machine, monkeypatch):
    Path("version").write_text("NVRM version: NVIDIA UNIX x86_64 Kernel Module  550.54.15  Tue Mar  5\nGCC 12.2.0 \n")
    monkeypatch.setattr(bench_machine, "_DRIVER_FILE", Path("version"))
    monkeypatch.setattr(standin.cuda.runtime, "getDeviceProperties", lambda number: {"name": b"Card %d" % number})
    block = block_of(cli(*SMALL, "--backend", "cuda:1").out)
    timed = json.loads(Path("raylos-bench/bench.json").read_text())["curves"]
    by_case = {(each["form"], each["rule"], each["backend"]): each for each in timed}
    assert len(by_case) == 7  # the GPU leaves a raster's Fresnel zones to the CPU
    for form, rules in (("mesh", ("plain", "fresnel")), ("raster", ("plain",))):
        for rule in rules:
            cpu, gpu = by_case[form, rule, "numba"], by_case[form, rule, "cuda:1"]
            assert gpu["speedup"] == pytest.approx(cpu["seconds"] / gpu["seconds"])
            assert 0 < gpu["links_in_range"] <= gpu["sites"] * gpu["receivers"] == 400
    assert block.count("same counts") == 3
    assert "cuda:1: Card 1" in block
    assert "550.54.15, for CUDA 13.0; runtime 12.4" in block


def test_wrong_counts_are_reported(cli, machine, monkeypatch):
    def miscounted(tracer, *ends, **options):
        curve = raylos.los_curve(tracer, *ends, **options)
        if tracer.backend == "cuda":
            curve.los[:2] += (2, -1)
        return curve

    monkeypatch.setattr(curves, "los_curve", miscounted)
    assert block_of(cli(*SMALL, "--backend", "cuda").out).count("counts differ by 3") == 3


def test_a_gpu_that_fails_on_the_raster_keeps_its_other_ratios(cli, machine, monkeypatch):
    def failing(tracer, *ends, **options):
        if tracer.backend == "cuda" and height_fields_of(tracer.scene):
            raise raylos.BackendError("the GPU is out of memory")
        return raylos.los_curve(tracer, *ends, **options)

    monkeypatch.setattr(curves, "los_curve", failing)
    block = block_of(cli(*SMALL, "--backend", "cuda").out)
    assert "cuda failed: on manhattan, 1 m cells: the GPU is out of memory" in block
    assert block.count("same counts") == 2


def test_a_gpu_gets_a_large_curve_even_when_quick(cli, machine, monkeypatch):
    monkeypatch.setattr(job, "_GPU_CURVE_LINKS", 100)
    found = json.loads(cli("bench", "madrid", "--quick", "--links", 10, "--backend", "cuda", "--json").out)
    assert {each["sites"] * each["receivers"] for each in found["curves"]} == {100}


def test_the_generated_raster_is_the_generated_mesh_in_cells():
    mesh, raster = scenes.curve_scenes({}).values()
    assert not (raster.objects.kind[: -len(height_fields_of(raster))] == "building").any()
    tracer = raylos.Tracer(mesh)
    tx, rx = raylos.placement.sites(tracer, 4)[:, None], raylos.placement.drop(tracer, 2000)
    np.testing.assert_allclose(raylos.Tracer(raster).los(tx, rx).sum(), tracer.los(tx, rx).sum(), rtol=0.05)


def test_a_users_raster_takes_the_place_of_the_generated_one():
    _, raster = scenes.curve_scenes({}).values()
    chosen = scenes.curve_scenes({"dsm.tif": raster})
    assert chosen["dsm.tif"] is raster
    assert [scenes.form_of(scene) for scene in chosen.values()] == ["raster", "mesh"]


def test_a_scene_with_no_site_and_no_open_air_is_timed(cli):
    Path("$lid_$.obj").write_text("v 0 0 9\nv 50 0 9\nv 50 50 9\nv 0 50 9\nf 1 2 3 4\nv 0 0 0\nv 50 0 0\nf 1 2 6 5\n")
    words = ("bench", "$lid_$.obj", "--up", "z", "--links", 10, "--curve-links", 1, "--backend", "numba")
    found = json.loads(cli(*words, "--json").out)
    assert found["curves"][0]["scene"] == "$lid_$.obj"
    assert found["report"]["GPU"] == "none was asked for"


@pytest.mark.parametrize("links", ["0", "2.5", "1e11", "nan"])
def test_a_curves_size_is_checked(cli, links):
    assert "--curve-links" in cli("bench", "madrid", "--curve-links", links, code=2).err


def test_the_notebook_runs_on_the_cpu_and_stores_no_output(tmp_path, monkeypatch, capsys):
    pytest.importorskip("IPython")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    monkeypatch.setenv("PYTHONPATH", str(Path(raylos.__file__).parents[1]), prepend=os.pathsep)
    cells = [cell for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"] if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] or cell["execution_count"] for cell in cells)
    names = {}
    for cell in cells:
        if "install" not in cell["metadata"].get("tags", ()):
            exec("".join(cell["source"]), names)
    assert "no GPU was timed" in block_of(capsys.readouterr().out)
