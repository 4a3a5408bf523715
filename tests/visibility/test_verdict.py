import pytest

import raylos
from raylos.visibility.verdict import link_facts


def facts_behind_a_screen(name="", kind="other", height=2, **rule):
    """A screen 3 m high stands halfway along a level link of 100 m."""
    corners = [(50, -20, 0), (50, 20, 0), (50, 20, 3), (50, -20, 3)]
    screen = raylos.Scene(corners, [(0, 1, 2), (0, 2, 3)], name=name, kind=kind, interior=False)
    return link_facts(raylos.link_profile(raylos.Tracer(screen), (0, 0, height), (100, 0, height), **rule))


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({}, "the straight line must be clear"),
        ({"frequency": "28GHz", "clearance": 0}, "the straight line must be clear"),
        ({"frequency": "28GHz"}, "the whole first Fresnel zone must be clear at 28 GHz"),
        ({"frequency": 5.8e9, "clearance": 0.6}, "60% of the first Fresnel zone's radius must be clear at 5.8 GHz"),
    ],
)
def test_the_rule_is_told_in_words(rule, words):
    assert facts_behind_a_screen(**rule)["link"] == f"100.0 m long; {words}"


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        ("vegetation", "vegetation", "vegetation"),
        ("buildings", "building", "buildings"),
        ("building 7", "building", "building 7"),
        ("Town\nHall", "building", "Town Hall (building)"),
        ("", "building", "building"),
        ("", "other", "an unnamed object"),
    ],
)
def test_a_blockers_kind_is_said_once(name, kind, words):
    assert facts_behind_a_screen(name, kind)["blocker"] == words


def test_a_blocked_link_tells_the_height_that_each_end_needs():
    facts = facts_behind_a_screen()
    assert facts["verdict"] == "NLOS: the line is blocked"
    assert facts["clearance"] == "-1.00 m, at 50.0 m from TX"
    assert facts["RX height"] == "2.00 m above the ground; raised alone, it needs 4.00 m, which is 2.00 m more"


def test_a_clear_line_can_fail_the_fresnel_check():
    assert facts_behind_a_screen(height=3.5)["verdict"] == "LOS"
    assert facts_behind_a_screen(height=3.5, frequency="3GHz")["verdict"].endswith("but the zone is not")


def test_no_absurd_mast_is_advised_for_a_receiver_at_the_foot_of_a_wall():
    wall = raylos.Scene([(0, -50, 0), (0, 50, 0), (0, 50, 20), (0, -50, 20)], [(0, 1, 2), (0, 2, 3)], interior=False)
    facts = link_facts(raylos.link_profile(raylos.Tracer(wall), (-100, 0, 10), (0.01, 0, 1.5)))
    assert facts["TX height"].endswith("even 1,000 m more would not do")
    assert "it needs 20.00 m" in facts["RX height"]
