"""What saves a node memory must change nothing else. `benchmarks.memory` shows what it saves."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from robots import MINIMAL_FILE, config, library

from deepc_ros import Controller
from deepc_ros.arrays import triangular_factor
from deepc_ros.control.problem import formulate
from deepc_ros.nodes.hosting.arguments import library_argument, without_libraries


def test_ros_gets_the_command_line_without_a_library_unless_that_holds_more(tmp_path):
    saved, robot = tmp_path / "library.yaml", tmp_path / "robot.yaml"
    library().save(saved)
    robot.write_text(MINIMAL_FILE)
    before, after = ["node", "--ros-args", "--params-file", str(robot)], ["-p", "rate:=40"]
    argv = [*before, "--params-file", str(saved), *after]
    assert without_libraries(argv) == before + after
    assert library_argument(argv) == {"library_file": str(saved)}
    saved.write_text(saved.read_text() + "    safety.resume: true\n")
    assert without_libraries(argv) == argv


def test_the_deferred_parts_of_numpy_are_not_loaded_with_scipy_but_still_work():
    program = """
import sys
from deepc_ros.nodes.hosting.footprint import defer_unused_numpy, map_large_blocks
map_large_blocks()
defer_unused_numpy()
import numpy, scipy.linalg
assert "numpy.f2py" not in sys.modules
numpy.testing.assert_equal(numpy.polynomial.Polynomial([1, 2])(3), 7)
assert numpy.testing is sys.modules["numpy.testing"]
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[1])


@pytest.mark.parametrize("shape", [(9, 4), (4, 9)])
def test_a_triangular_factor_made_in_place_is_numpys(shape):
    matrix = np.asfortranarray(np.random.default_rng(0).normal(size=shape))
    expected = np.linalg.qr(matrix, mode="r")
    factor = triangular_factor(matrix, overwrite=True)
    assert factor == pytest.approx(expected)
    assert np.shares_memory(factor, matrix)


def test_the_default_problem_has_the_planned_inputs_as_its_only_unknowns():
    problem = formulate(library(), Controller(library(), config().settings()).settings)
    assert problem.equalities.shape == (0, problem.x.size + library().horizon)
