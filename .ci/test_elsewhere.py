"""Run the tests in a fresh environment: on another Python, or with the oldest dependencies."""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
FOR_USERS = [*PROJECT["dependencies"], *EXTRAS["plot"], *EXTRAS["tables"], *EXTRAS["dask"]]
FOR_TESTS = [each for each in EXTRAS["dev"] if re.match("ciw|hypo|ipyk|nbcl|pytest", each)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--oldest", action="store_true", help="each at its declared lower bound")
    parser.add_argument("--python", help="a version such as 3.13, whose python3.13 is on the PATH")
    options, for_pytest = parser.parse_known_args()
    python = shutil.which(f"python{options.python}") if options.python else sys.executable
    if python is None:
        parser.error(f"python{options.python} is not on the PATH")
    wanted = [each.replace(">=", "==") for each in FOR_USERS] if options.oldest else FOR_USERS
    with tempfile.TemporaryDirectory() as folder:
        subprocess.check_call([python, "-m", "venv", folder])
        module = [Path(folder, "bin/python"), "-m"]
        subprocess.check_call([*module, "pip", "install", "-q", "-e", ROOT, *wanted, *FOR_TESTS])
        # Old releases warn of what newer ones have since deprecated.
        lenient = ["-W", "ignore::DeprecationWarning"] * options.oldest
        tests = ["pytest", "-q", "-n", "2", "--dist", "loadfile", *lenient, *for_pytest]
        return subprocess.call([*module, *tests], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
