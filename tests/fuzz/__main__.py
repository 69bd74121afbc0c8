"""Run one target under Atheris: `-m tests.fuzz TARGET CORPUS [LIBFUZZER OPTIONS]`."""

import contextlib
import importlib
import sys
from pathlib import Path

import atheris


def main(target, corpus, *options):
    # Compiled code reports its coverage by itself, and that is all that `lines` is after.
    watching = atheris.instrument_imports(include=["pileup"])
    with contextlib.nullcontext() if target == "lines" else watching:
        pileup = importlib.import_module("pileup")
        importlib.import_module("pileup._select.tabix_index")
        for name in pileup.__all__:
            getattr(pileup, name)

    from tests.fuzz.targets import TARGETS

    run, seeds = TARGETS[target]
    Path(corpus).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        Path(corpus, f"seed{number}").write_bytes(seed)
    atheris.Setup([sys.argv[0], corpus, *options], run)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
