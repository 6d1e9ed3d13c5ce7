"""Entry point for tools that need one. The metadata is in pyproject.toml."""

from setuptools import setup

setup()
