"""Standard modules that the templates' own code uses, named here so that they can be imported."""

import argparse
import json
import sys
import time
from pathlib import Path

__all__ = ["Path", "argparse", "json", "sys", "time"]
