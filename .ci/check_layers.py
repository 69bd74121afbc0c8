"""Run import-linter on the package, with each Cython module as a Python one of its imports."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
IMPORT = re.compile(r"(?m)^\s*(?:from (pileup\S*) c?import (\w*)|c?import (pileup\S*))")


def as_python(source: Path) -> str:
    text = source.read_text()
    if source.suffix == ".py":
        return text
    return "".join(
        f"from {module} import {name or '*'}\n" if module else f"import {whole}\n"
        for module, name, whole in IMPORT.findall(text)
    )


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        for source in (ROOT / "pileup").rglob("*"):
            if source.suffix in (".py", ".pyx", ".pxd", ".pxi"):
                copy = Path(folder, source.relative_to(ROOT)).with_suffix(".py")
                copy.parent.mkdir(parents=True, exist_ok=True)
                with copy.open("a") as file:
                    file.write(as_python(source))
        command = ["lint-imports", "--no-cache", "--config", ROOT / "pyproject.toml"]
        return subprocess.run(command, cwd=folder).returncode


if __name__ == "__main__":
    sys.exit(main())
