"""Install a wheel, and the last commit by its git URL, and run the README's example on each."""

import re
import subprocess
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXAMPLE = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1]
TYPED = "import importlib.resources as r; assert (r.files('ordinal') / 'py.typed').is_file()"


def check(source):
    with tempfile.TemporaryDirectory() as folder:

        def python(*arguments):
            command = [Path(folder, "env/bin/python"), "-I", *arguments]
            return subprocess.check_output(command, cwd=folder, text=True)

        venv.create(Path(folder, "env"), with_pip=True)
        requirement = f"git+{ROOT.as_uri()}"
        if source == "wheel":
            python("-m", "pip", "wheel", "--quiet", "--no-deps", ROOT)
            (requirement,) = Path(folder).glob("ordinal_optimization-*.whl")
        python("-m", "pip", "install", "--quiet", requirement)
        python("-c", TYPED)
        output = python("-W", "error", "-c", EXAMPLE)
        assert "Certified" in output, output
        print(f"{source}: {output.splitlines()[0]}")


if __name__ == "__main__":
    check("wheel")
    check("git")
