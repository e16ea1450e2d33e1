"""``python -m pymrct`` is the ``pymrct`` command."""

from pymrct.cli import main

if __name__ == "__main__":
    main()
