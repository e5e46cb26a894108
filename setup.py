from glob import glob

from setuptools import find_packages, setup

setup(
    name="deepc_ros",
    description="Control a robot from its recorded data, with no model: minimum-dimension DeePC.",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=["deepc_ros", "deepc_ros.*"]),
    package_data={"deepc_ros": ["py.typed"], "deepc_ros.export": ["c/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/deepc_ros"]),
        ("share/deepc_ros", ["package.xml"]),
        ("share/deepc_ros/launch", glob("launch/*.launch.py")),
        ("share/deepc_ros/config", glob("config/*.yaml")),
    ],
    install_requires=["numpy>=1.21", "scipy>=1.8", "osqp>=1.0,<2", "PyYAML", "tqdm"],
    extras_require={
        "daqp": ["daqp>=0.11"],
        "bags": ["rosbags>=0.11.9"],
        "px4": ["pyulog>=1.1"],
        "plot": ["matplotlib"],
        "mujoco": ["mujoco>=3"],
        "test": ["pytest", "hypothesis"],
    },
    entry_points={
        "console_scripts": [
            "deepc = deepc_ros.cli.main:main",
            "deepc_collector = deepc_ros.nodes.entry_points:collector",
            "deepc_controller = deepc_ros.nodes.entry_points:controller",
            "deepc_simulator = deepc_ros.nodes.entry_points:simulator",
        ],
    },
)
