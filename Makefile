# Everything is set up in a virtual environment. With ROS sourced it uses that ROS; otherwise it
# gets rclpy from wheels (x86_64, Python 3.10 to 3.13), of Jazzy or with WHEELS=kilted of Kilted.

PYTHON ?= python3
VENV ?= .venv
WHEELS ?= jazzy

BIN := $(VENV)/bin
READY := $(VENV)/.ready-$(or $(ROS_DISTRO),wheels-$(WHEELS))
# Only an environment that this file made for another ROS is emptied.
OTHER_ROS := $(filter-out $(READY),$(wildcard $(VENV)/.ready-*))
# A sourced ROS brings pytest plugins that only suit its own pytest.
PYTEST := PYTEST_DISABLE_PLUGIN_AUTOLOAD=1

.PHONY: demo test test-quick venv lint test-oldest test-arm

demo: venv
	$(BIN)/python -m deepc_ros.nodes.demo

test: venv
	$(PYTEST) $(BIN)/python -m pytest

test-quick: venv
	$(PYTEST) $(BIN)/python -m pytest -m "not slow"

lint: venv
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

venv: $(READY)

$(READY): setup.py requirements/lint.txt requirements/ros-$(WHEELS).txt
	$(PYTHON) -m venv $(if $(OTHER_ROS),--clear) $(if $(ROS_DISTRO),--system-site-packages) $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[daqp,bags,px4,plot,mujoco,test]" -r requirements/lint.txt \
		$(if $(ROS_DISTRO),,-r requirements/ros-$(WHEELS).txt)
	touch $@

# The tests that need no ROS, on the oldest supported libraries. Give PYTHON=python3.10.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet -e ".[daqp,plot,test]" -r requirements/oldest.txt
	$(PYTEST) .venv-oldest/bin/python -m pytest

# The tests that need no ROS or MuJoCo, on 64-bit ARM under qemu-user. TESTS chooses some.
test-arm: .venv-arm/.ready
	$(PYTEST) PYTHONPATH=$(CURDIR) .venv-arm/python -m pytest $(TESTS)

.venv-arm/.ready: setup.py .ci/arm-python
	PYTHON=$(PYTHON) .ci/arm-python .venv-arm ".[daqp,bags,px4,plot,test]"
	touch $@
