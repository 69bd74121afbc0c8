"""Run one target under Atheris: `-m tests.fuzz TARGET CORPUS [LIBFUZZER OPTIONS]`."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["pileup"]):
    import pileup
    import pileup._sources.index

    for name in pileup.__all__:
        getattr(pileup, name)

from tests.fuzz.targets import TARGETS

if __name__ == "__main__":
    run, seeds = TARGETS[sys.argv[1]]
    corpus = Path(sys.argv[2])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed{number}").write_bytes(seed)
    atheris.Setup([sys.argv[0], *sys.argv[2:]], run)
    atheris.Fuzz()
