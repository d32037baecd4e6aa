"""`python -m oncosweep`."""

from oncosweep.cli.main import main

if __name__ == "__main__":
    main()
