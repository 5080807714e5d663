"""`python -m edgefield`."""

from edgefield.cli import main

if __name__ == "__main__":
    main(prog_name="edgefield")
