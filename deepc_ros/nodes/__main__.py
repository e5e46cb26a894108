"""Runs a node without its installed script: `python -m deepc_ros.nodes collector ...`."""

import importlib
import os
import sys

# `python -m` puts the working folder first. A file in it must not take the place of a module.
if os.path.isdir(sys.path[0]) and os.path.samefile(sys.path[0], os.curdir):
    sys.path.append(sys.path.pop(0))
entry_points = importlib.import_module("deepc_ros.nodes.entry_points")

if len(sys.argv) < 2 or sys.argv[1] not in ("collector", "controller", "simulator"):
    sys.exit("usage: python -m deepc_ros.nodes collector|controller|simulator --ros-args ...")
sys.exit(getattr(entry_points, sys.argv.pop(1))())
