import json
from pathlib import Path


def test_a_back_end_that_cannot_run_has_a_reason_and_no_figure(cli, machine):
    machine.devices = 0
    done = cli("bench", "madrid", "--links", "100,3000")
    found = json.loads(Path("raylos-bench/bench.json").read_text())
    assert "NVIDIA driver" in found["backends"]["cuda"]["detail"]
    assert "NVIDIA driver" in done.out
    assert "cuda" not in {figure["backend"] for figure in found["rates"] + found["starts"]}
    assert len([rate for rate in found["rates"] if rate["backend"] == "numba"]) == 3 * 2 * 2
    assert found["hardware"]["cores"] >= 1
    assert "numba" in found["versions"]
    assert Path("raylos-bench/bench.png").exists()


def test_a_gpu_is_timed_with_and_without_transfers(cli, cupy):
    assert "cuda, no transfers" in cli("bench", "madrid", "--links", 500, "--backend", "cuda").out
    rates = json.loads(Path("raylos-bench/bench.json").read_text())["rates"]
    assert all(rate["resident_links_per_second"] > 0 and rate["differences"] == 0 for rate in rates)


def test_wrong_answers_are_counted(cli, machine):
    # A fault past the 384 probe links, so that the back end opens.
    machine.edit = lambda source: source.replace(
        "answers[links.first + i] = answer;", "answers[links.first + i] = i < 400 ? answer : Answer(!answer);"
    )
    rates = json.loads(cli("bench", "madrid", "--links", 500, "--backend", "cuda", "--json").out)["rates"]
    assert {rate["differences"] for rate in rates} == {100}
