"""Passengers who board a carriage, walk, stand and leave."""

import numpy as np

from raylos._checks import FloatArray, IntArray, Seed, number, random_generator, whole
from raylos.errors import InputError
from raylos.generators.floor import HEADROOM, LONGEST_WALK, Floor
from raylos.geometry.bodies import usual_size
from raylos.geometry.scene import Scene
from raylos.geometry.tracks import Tracks

_MEAN_HEIGHT, _HEIGHT_SPREAD = 1.65, 0.09  # metres
_PERSONAL_SPACE = 0.55  # metres; more than this between two who stand is no better
_PLACES_TRIED = 24

_BOARDING_SHARE = 0.7  # the first part of the record, in which people board
_LEAVING_CHANCE = 0.2  # after each stay that is within a walk of a door
_USUAL_DURATION = 60.0  # seconds. A longer record has longer rides, or its carriage would empty

# In seconds. A stay lasts the shortest time, and then a random time with this mean.
_SHORTEST_STAY, _MEAN_STAY = 1.0, 12.0
_PAUSE_AT_THE_DOOR = 0.5
_EARLIEST_LEAVING = 1.0


def passengers(scene: Scene, duration: float = 60.0, *, count: int = 60, speed: float = 0.8, seed: Seed = 0) -> Tracks:
    """People who board a carriage at its doors, walk to a place, stand, move on, and may leave.

    They keep out of walls, benches, poles and the scene's own passengers. They stand apart, but walk through one
    another.

    Args:
        scene: from ``carriage``. ``carriage(24, seated=24)`` has full benches and a free aisle.
        duration: the length of the record, in seconds.
        count: how many people there are in all. Half of them are aboard at the start, and about 60% on average
            over a minute or more.
        speed: how fast they walk, in m/s.
        seed: fixes their heights, their places and their times.

    Returns:
        Tracks of the kind ``person`` on the scene's floor, with the ids "rider 1", "rider 2" and so on.

    Raises:
        InputError: the scene is not an interior or has no room to walk, or a parameter is out of range.

    Examples:
        >>> train = raylos.carriage(24, seated=24, carriages=1)
        >>> raylos.passengers(train, duration=20, count=3).ids.tolist()
        ['rider 1', 'rider 2', 'rider 3']
    """
    duration = number(duration, "duration", above=0, most=1e5)
    speed = number(speed, "speed", above=0)
    if not scene.interior:
        raise InputError("passengers need an interior, such as carriage(); a city takes walkers and traffic")
    count = whole(count, "count", least=1, most=10_000)
    rng = random_generator(seed)

    crowd = _Crowd(Floor(scene), duration, speed, rng)
    times, places = [], []
    sizes = np.tile(usual_size("person"), (count, 1))
    for person in range(count):
        its_times, its_places = _within_record(*crowd.add_journey(starts_aboard=person % 2 == 0), duration)
        times.append(its_times)
        places.append(its_places)
        sizes[person, 2] = min(rng.normal(_MEAN_HEIGHT, _HEIGHT_SPREAD), HEADROOM)

    names = np.array([f"rider {person + 1}" for person in range(count)])
    person_of_sample = np.repeat(np.arange(count), [len(each) for each in times])
    return Tracks(
        np.concatenate(times), names[person_of_sample], np.concatenate(places), "person", sizes[person_of_sample]
    )


class _Crowd:
    """Plans one passenger's journey after another, and remembers where each stands so that the next keeps away."""

    def __init__(self, floor: Floor, duration: float, speed: float, rng: np.random.Generator) -> None:
        self._floor = floor
        self._duration = duration
        self._speed = speed
        self._rng = rng
        self._leaving_chance = _LEAVING_CHANCE * min(1.0, _USUAL_DURATION / duration)
        self._stay_places = np.empty((0, 2))
        self._stay_periods = np.empty((0, 2))  # when each stay starts and ends

    def add_journey(self, starts_aboard: bool) -> tuple[FloatArray, FloatArray]:
        """``(K,)`` times and ``(K, 2)`` places of one more passenger, who walks and stands by turns."""
        floor, rng = self._floor, self._rng
        if starts_aboard:
            cell = int(rng.integers(len(floor.points)))
            time = -_MEAN_STAY  # before the record starts, so that they do not all set off at its first moment
        else:
            cell = int(rng.choice(floor.doors))
            time = rng.uniform(0, _BOARDING_SHARE * self._duration)
        times, places = [np.array([time])], [floor.points[[cell]]]

        has_stayed = leaves = False
        while time < self._duration and not leaves:
            # Choose the next goal: a door to leave by, or a place to stand.
            reachable, predecessors = floor.within_a_walk(cell)
            doors = np.intersect1d(reachable, floor.doors)
            stay = _SHORTEST_STAY + rng.exponential(_MEAN_STAY)
            may_leave = has_stayed and time > _EARLIEST_LEAVING and len(doors) > 0
            leaves = may_leave and rng.random() < self._leaving_chance
            cell = self._roomiest(doors if leaves else reachable, time, stay)

            # Walk there, and stand.
            path = floor.path(predecessors, cell)
            step_lengths = np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=1)
            arrivals = time + np.cumsum(step_lengths) / self._speed
            time = arrivals[-1] + (_PAUSE_AT_THE_DOOR if leaves else stay)
            times += [arrivals[1:], np.array([time])]
            places += [path[1:], path[-1:]]
            self._add_stay(path[-1], arrivals[-1], time)
            has_stayed = True
        return np.concatenate(times), np.concatenate(places)

    def _roomiest(self, cells: IntArray, time: float, stay: float) -> int:
        """Of a few of these cells, the one that is furthest from anybody who stands during the coming stay."""
        latest_end = time + stay + LONGEST_WALK / self._speed
        starts, ends = self._stay_periods.T
        others = self._stay_places[(ends > time) & (starts < latest_end)]
        tried = self._rng.choice(cells, _PLACES_TRIED)
        gaps = np.linalg.norm(self._floor.points[tried, None] - others, axis=2).min(axis=1, initial=_PERSONAL_SPACE)
        return int(tried[gaps.argmax()])

    def _add_stay(self, place: FloatArray, start: float, end: float) -> None:
        self._stay_places = np.concatenate([self._stay_places, [place]])
        self._stay_periods = np.concatenate([self._stay_periods, [(start, end)]])


def _within_record(times: FloatArray, places: FloatArray, duration: float) -> tuple[FloatArray, FloatArray]:
    """The part of a journey from time 0 to ``duration``, with a sample wherever it is cut."""
    kept = np.unique(times.clip(0, duration))
    return kept, np.c_[np.interp(kept, times, places[:, 0]), np.interp(kept, times, places[:, 1])]
