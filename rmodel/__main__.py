"""`python -m rmodel`."""

from rmodel.cli import main

if __name__ == "__main__":
    main()
