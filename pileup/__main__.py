"""``python -m pileup``."""

from pileup._cli.main import run

if __name__ == "__main__":
    run()
