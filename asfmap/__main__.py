"""``python -m asfmap``."""

from asfmap.cli import main

if __name__ == "__main__":
    main()
