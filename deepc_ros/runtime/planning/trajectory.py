"""One output's reference as points in time, such as a joint's in a JointTrajectory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.errors import DataError
from deepc_ros.runtime.sensing.sensors import ABSURD

LONGEST_WAIT = 3.0  # Seconds for which a trajectory may wait for control to begin, or to go on.
_FADE = 0.5  # Seconds over which it joins a trajectory that begins somewhere else.
_PARTS = np.arange(8) / 8  # Of each piece. The fastest eighth of a cubic is near its top speed.


class Trajectory:
    """Straight lines between the points; or, with `slopes`, cubics. The last point stays.

    Attributes:
        time: Seconds for which it has been followed. `times` count from the same moment.
    """

    def __init__(self, times: Array, values: Array, slopes: Array | None = None) -> None:
        if not all(np.abs(x).max() < ABSURD for x in (values, slopes) if x is not None):
            raise DataError("A point is NaN, infinite or absurdly large. Give finite values.")
        if not (np.diff(times) > 0).all():
            raise DataError("Each point's time_from_start must be later than the one before.")
        self._given = times, values, slopes
        self.time = 0.0
        self.begin(values[0], 0.0, angle=False)

    @property
    def ended(self) -> bool:
        return bool(self.time >= max(self._times[-1], _FADE * bool(self._offset)))

    def begin(self, value: float, slope: float, angle: bool) -> None:
        """Start from the present reference, so that there is no bump."""
        times, values, slopes = self._given
        if angle:
            values = np.unwrap(np.r_[value, values])[1:]
        if times[0] > 0:
            start = value
            if len(times) > 1 and times[0] < _FADE:  # Too soon to get there: go on backwards.
                slope = (values[1] - values[0]) / (times[1] - times[0])
                start = values[0] - slope * times[0]
            # Over a long way to the first point, the present slope would carry it far out.
            most = (3 * abs(values[0] - start) + _FADE * abs(slope)) / times[0]
            times, values = np.r_[0, times], np.r_[start, values]
            slopes = None if slopes is None else np.r_[np.clip(slope, -most, most), slopes]
        self._times, self._values, self._slopes, self._offset = times, values, slopes, 0.0
        if len(times) > 1:
            self._offset = value - self.ahead(np.zeros(1))[0]

    def ahead(self, seconds: Array) -> Array:
        """Return its values that many seconds from now."""
        t, times = self.time + seconds, self._times
        values = np.interp(t, times, self._values)
        if self._slopes is not None and len(times) > 1:  # Hermite's cubic, as a line plus a bulge.
            i = np.clip(np.searchsorted(times, t) - 1, 0, len(times) - 2)
            span, rise = times[i + 1] - times[i], self._values[i + 1] - self._values[i]
            s = np.clip((t - times[i]) / span, 0, 1)
            first, last = span * self._slopes[i] - rise, span * self._slopes[i + 1] - rise
            values += s * (1 - s) * ((1 - s) * first - s * last)
        return values + self._offset * np.maximum(1 - t / _FADE, 0)

    def outline(self) -> tuple[Array, Array]:
        """Return times from its start to its end, and its values then: enough to show its shape."""
        knots = np.union1d(self._times[self._times > 0].round(6), [0, _FADE])
        times = np.r_[(knots[:-1, None] + np.diff(knots)[:, None] * _PARTS).ravel(), knots[-1]]
        return times, self.ahead(times - self.time)


class Points(NamedTuple):
    """What a JointTrajectory says.

    Attributes:
        times: `(points,)`, in seconds from now.
        arrays: Such as "positions", each `(points, joints)`: those that every point has in full.
    """

    joints: Sequence[str]
    times: Array
    arrays: Mapping[str, Array]

    def trajectory(self, array: str, joint: str) -> Trajectory:
        """Return one joint's, from one of the arrays."""
        if array not in self.arrays:
            raise DataError(f"Each point needs one of its {array} for each of joint_names.")
        column = self.joints.index(joint)
        has_slopes = array == "positions" and "velocities" in self.arrays
        slopes = self.arrays["velocities"][:, column] if has_slopes else None
        return Trajectory(self.times, self.arrays[array][:, column], slopes)
