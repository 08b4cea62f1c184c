"""Finds the packages. pyproject.toml cannot both search and rename `scenarios/`."""

from setuptools import find_namespace_packages, setup

core = find_namespace_packages(include=["olpr_des", "olpr_des.*"], exclude=["*__pycache__"])
plugins = find_namespace_packages("plugins", include=["olpr_*"], exclude=["*__pycache__"])
setup(packages=[*core, *plugins, "olpr_scenarios"])
