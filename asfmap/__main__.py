"""The program ``asfmap``, and ``python -m asfmap``."""

from asfmap.interruption import ending_by_signal
from asfmap.parallel import allowed_cores
from asfmap.starting import share_heaps


def main() -> None:
    """Run the command line as a process of its own."""
    share_heaps(allowed_cores())
    with ending_by_signal():
        from asfmap import cli  # so that Ctrl+C is handled while this loads

        cli.main()


if __name__ == "__main__":
    main()
