"""A two-joint arm under gravity, with dry and viscous joint friction, in MuJoCo."""

from __future__ import annotations

import math

import mujoco
import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.errors import ConfigError

_LONGEST_SUBSTEP = 0.002
_MODEL = """
<mujoco>
  <option timestep="{timestep}" integrator="implicitfast"/>
  <default>
    <joint axis="0 1 0" damping="0.4" frictionloss="{friction}" armature="0.03"/>
    <geom contype="0" conaffinity="0"/>
  </default>
  <worldbody>
    <body>
      <joint name="shoulder"/>
      <geom type="capsule" fromto="0 0 0 0 0 -0.35" size="0.03" mass="1.5"/>
      <body pos="0 0 -0.35">
        <joint name="elbow"/>
        <geom type="capsule" fromto="0 0 0 0 0 -0.3" size="0.025" mass="0.8"/>
        <geom type="sphere" pos="0 0 -0.3" size="0.04" mass="{payload}"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="shoulder"/>
    <motor joint="elbow"/>
  </actuator>
</mujoco>
"""


class Arm:
    """Torques in, JointState out. It starts hanging straight down, where both angles are 0.

    Args:
        payload: Mass at the tip, in kg.
        friction: Dry friction of each joint, in N m.
        noise: Standard deviation of a measured angle, in rad. A speed has 20 times that, in rad/s.
    """

    inputs = ("data[0]", "data[1]")
    outputs = ("position[shoulder]", "position[elbow]", "velocity[shoulder]", "velocity[elbow]")

    def __init__(
        self,
        dt: float,
        seed: int,
        *,
        payload: float = 0.5,
        friction: float = 0.1,
        noise: float = 2e-4,
    ) -> None:
        if min(payload, friction, noise) < 0:
            raise ConfigError("The arm's payload, friction and noise must be 0 or more.")
        self._substeps = math.ceil(dt / _LONGEST_SUBSTEP)
        self._model = mujoco.MjModel.from_xml_string(
            _MODEL.format(timestep=dt / self._substeps, friction=friction, payload=payload)
        )
        self._data = mujoco.MjData(self._model)
        self._noise = noise * np.array([1, 1, 20, 20])
        self._rng = np.random.default_rng(seed)

    def measure(self) -> Array:
        return np.concatenate([self._data.qpos, self._data.qvel]) + self._rng.normal(0, self._noise)

    def apply(self, u: Array) -> None:
        self._data.ctrl[:] = u
        mujoco.mj_step(self._model, self._data, self._substeps)
