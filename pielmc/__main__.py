"""`python -m pielmc` is the `pielmc` command."""

from pielmc.cli import main

if __name__ == "__main__":
    main(prog_name="pielmc")
