"""The program ``asfmap``, and ``python -m asfmap``."""

from asfmap.interruption import run_interruptibly


def main() -> None:
    """Run the command line as a process of its own."""
    run_interruptibly(_load_and_run)


def _load_and_run() -> None:
    from asfmap import cli  # so that Ctrl+C is handled while this loads

    cli.main()


if __name__ == "__main__":
    main()
