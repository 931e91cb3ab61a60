"""The library and the command for pip, with no ROS. colcon builds from CMakeLists.txt instead.

The metadata is not in pyproject.toml, because the pip of Ubuntu 22.04 would not see it there.
"""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

HERE = Path(__file__).parent
manifest = ElementTree.parse(HERE / "package.xml")
requirements = (HERE / "requirements.txt").read_text(encoding="utf-8").splitlines()

setup(
    name="uwb-imu-fusion",
    version=manifest.findtext("version"),
    description=manifest.findtext("description"),
    license=manifest.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=["uwb_imu_fusion", "uwb_imu_fusion.*"]),
    package_data={"": ["py.typed", "*.css", "*.html", "*.msg"]},
    install_requires=[line for line in requirements if line and not line.startswith("#")],
    entry_points={"console_scripts": ["uwb-imu-fusion = uwb_imu_fusion.cli.main:main"]},
)
