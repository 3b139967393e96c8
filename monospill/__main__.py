"""`python -m monospill`."""

from monospill.cli import main

if __name__ == "__main__":
    main()
