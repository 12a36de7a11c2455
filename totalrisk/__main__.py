"""`python -m totalrisk`."""

from .cli import start

if __name__ == "__main__":
    start()
