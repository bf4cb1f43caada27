"""Standard modules that the templates' own code uses, named here so that they can be imported."""

# ruff: noqa: F401
import argparse
import json
import time
from pathlib import Path
