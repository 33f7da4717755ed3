from glob import glob

from setuptools import find_packages, setup

PACKAGE = "quantcons_ros"
MESSAGES = ["std", "diagnostic", "geometry", "nav", "sensor", "visualization"]


def ros_wheels(rclpy: str, messages: str) -> list[str]:
    """Community builds of ROS 2, pinned. Never install them over a system ROS."""
    wheels = [f"ros-rclpy[fastrtps]=={rclpy}", *(f"ros-{m}-msgs=={messages}" for m in MESSAGES)]
    # There are no others, and asking for them would keep pip from installing the rest.
    return [f'{w}; sys_platform == "linux" and platform_machine == "x86_64"' for w in wheels]


setup(
    name=PACKAGE,
    version="0.2.0",
    description="The exact average of a fleet's values, over one-way links.",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed", "analysis/page/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/examples", glob("examples/*.py")),
        (f"share/{PACKAGE}/systemd", glob("systemd/*")),
        (f"share/{PACKAGE}/config", glob("config/*")),
    ],
    install_requires=[
        "matplotlib>=3.5",
        "mcap>=1.2",
        "networkx>=2.4",
        "numpy",
        "psutil>=5.7.3",
        "pydot>=1.4.2",
        "PyYAML>=5.4",
        "rich>=11",
        "rosbags>=0.11.9,<0.12",  # the recorder flushes its storage, which is not public API
        "tqdm",
        "zstandard",
    ],
    extras_require={
        "ros": ros_wheels("9.1.2", "5.5.1"),  # Kilted
        "ros-jazzy": ros_wheels("7.1.6", "5.3.6"),
        "test": [
            "hypothesis",
            "mcap-ros2-support",
            "pytest",
            "pytest-timeout",
            "pytest-xdist",
            "selenium",
            "setuptools>=70.1",  # builds a wheel by itself
        ],
        "lint": ["mypy==2.5.0", "ruff==0.17.8", "types-psutil", "types-PyYAML", "types-tqdm"],
    },
    entry_points={
        "console_scripts": [
            "quantcons = quantcons_ros.cli.main:main",
            "quantcons_agent = quantcons_ros.host.agent:main",
            "quantcons_node = quantcons_ros.host.node:main",
        ]
    },
)
